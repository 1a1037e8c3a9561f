#include "node/access/password_hash.hpp"

#include <keyward/node.hpp>

#include "messages/text/words.hpp"

#include <fmt/core.h>
#include <openssl/crypto.h>
#include <openssl/evp.h>
#include <openssl/rand.h>

#include <span>

namespace keyward {
namespace {

// Below these a hash is too easy to guess against, and above them a login needs over 128 MiB.
constexpr unsigned min_hash_cost = 14;
constexpr unsigned max_hash_cost = 17;
constexpr std::string_view hash_opening = "$scrypt$ln=";

std::string to_base64(std::span<const unsigned char> bytes) {
  std::string text(2 * bytes.size(), '\0');
  EVP_EncodeBlock(reinterpret_cast<unsigned char*>(text.data()), bytes.data(),
                  static_cast<int>(bytes.size()));
  text.resize((4 * bytes.size() + 2) / 3);
  return text;
}

/// Reads what follows the last `$`, and cuts both off. Bad text gives bytes that do not spell it.
void take_base64(std::string_view& text, std::span<unsigned char> into) {
  const std::size_t mark = text.rfind('$');
  std::string digits{text.substr(mark + 1)};
  text = text.substr(0, mark);
  std::array<unsigned char, 48> decoded{};
  digits.resize(decoded.size() / 3 * 4, 'A');
  EVP_DecodeBlock(decoded.data(), reinterpret_cast<const unsigned char*>(digits.data()),
                  static_cast<int>(digits.size()));
  std::copy_n(decoded.begin(), into.size(), into.begin());
}

} // namespace

password_hash password_hash::parse(std::string_view text) {
  text = trim(text);
  if (!text.starts_with(hash_opening))
    throw error{errc::invalid_input,
                "a password must be given as its hash, which `keyward hash` makes"};
  password_hash read;
  std::string_view rest = text;
  read.cost_ = parse_integer<unsigned>(rest.substr(hash_opening.size(), 2)).value_or(0);
  take_base64(rest, read.hash_);
  take_base64(rest, read.salt_);
  if (read.text() != text || read.cost_ < min_hash_cost || read.cost_ > max_hash_cost)
    throw error{errc::invalid_input,
                "a password's hash is cut or changed; copy all that `keyward hash` prints"};
  return read;
}

password_hash password_hash::of(std::string_view password) {
  password_hash made;
  if (RAND_bytes(made.salt_.data(), static_cast<int>(made.salt_.size())) != 1)
    throw std::runtime_error{"the system has no random numbers"};
  made.hash_ = made.derive(password);
  return made;
}

bool password_hash::matches(std::string_view password) const {
  return CRYPTO_memcmp(derive(password).data(), hash_.data(), hash_.size()) == 0;
}

std::string password_hash::text() const {
  return fmt::format("{}{},r=8,p=1${}${}", hash_opening, cost_, to_base64(salt_), to_base64(hash_));
}

password_hash::hash_bytes password_hash::derive(std::string_view password) const {
  constexpr std::uint64_t max_memory = std::uint64_t{2048} << max_hash_cost;
  hash_bytes derived{};
  if (EVP_PBE_scrypt(password.data(), password.size(), salt_.data(), salt_.size(),
                     std::uint64_t{1} << cost_, 8, 1, max_memory, derived.data(),
                     derived.size()) != 1)
    throw error{errc::overloaded, "cannot hash a password: OpenSSL lacks scrypt, or the memory"};
  return derived;
}

std::string hash_password(std::string_view password) {
  password = trim(password);
  if (password.empty() || password.size() > max_secret_bytes)
    throw error{errc::invalid_input,
                fmt::format("a password must have from 1 to {} bytes", max_secret_bytes)};
  return password_hash::of(password).text();
}

} // namespace keyward

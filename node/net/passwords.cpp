#include "node/net/passwords.hpp"

#include "messages/text/sha256.hpp"
#include "messages/text/words.hpp"

#include <openssl/crypto.h>

namespace keyward {
namespace {

std::string digest_of(std::string_view text) {
  const auto digest = sha256(trim_secret(text));
  return {digest.begin(), digest.end()};
}

} // namespace

bool equal_in_constant_time(std::string_view one, std::string_view other) noexcept {
  return one.size() == other.size() && CRYPTO_memcmp(one.data(), other.data(), one.size()) == 0;
}

std::string_view trim_secret(std::string_view given) {
  return trim(given).empty() ? given : trim(given);
}

passwords::passwords(const security_options& options)
    : full_{options.password.empty() ? "" : digest_of(options.password)},
      read_only_{options.read_only_password.empty() ? "" : digest_of(options.read_only_password)} {}

rights passwords::check(std::string_view given) const {
  const std::string digest = digest_of(given);
  const bool is_full = equal_in_constant_time(digest, full_);
  const bool is_read_only = equal_in_constant_time(digest, read_only_);
  if (is_full || !are_required())
    return rights::full;
  return is_read_only ? rights::read_only : rights::none;
}

} // namespace keyward

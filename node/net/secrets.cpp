#include "node/net/secrets.hpp"

#include "messages/text/words.hpp"

#include <openssl/crypto.h>

namespace keyward {

bool equal_in_constant_time(std::string_view one, std::string_view other) noexcept {
  return one.size() == other.size() && CRYPTO_memcmp(one.data(), other.data(), one.size()) == 0;
}

std::string_view trim_secret(std::string_view given) {
  return trim(given).empty() ? given : trim(given);
}

} // namespace keyward

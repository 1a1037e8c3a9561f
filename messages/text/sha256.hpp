#pragma once

#include <openssl/sha.h>

#include <array>
#include <string_view>

namespace keyward {

[[nodiscard]] inline std::array<unsigned char, SHA256_DIGEST_LENGTH> sha256(std::string_view data) {
  std::array<unsigned char, SHA256_DIGEST_LENGTH> digest{};
  SHA256(reinterpret_cast<const unsigned char*>(data.data()), data.size(), digest.data());
  return digest;
}

} // namespace keyward

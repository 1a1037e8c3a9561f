#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <string_view>

namespace keyward {

inline constexpr std::size_t max_secret_bytes = 1024;

/// A password's salted scrypt hash, written `$scrypt$ln=15,r=8,p=1$SALT$HASH` in unpadded Base64.
class password_hash {
public:
  /// Throws `errc::invalid_input`. No error shows the text, which may be a password by mistake.
  [[nodiscard]] static password_hash parse(std::string_view text);

  // Each of these two takes about a tenth of a second, and 32 MiB.

  [[nodiscard]] static password_hash of(std::string_view password);
  [[nodiscard]] bool matches(std::string_view password) const;

  [[nodiscard]] std::string text() const;

private:
  using hash_bytes = std::array<unsigned char, 32>;

  [[nodiscard]] hash_bytes derive(std::string_view password) const;

  /// The logarithm of scrypt's N.
  unsigned cost_ = 15;
  std::array<unsigned char, 16> salt_{};
  hash_bytes hash_{};
};

} // namespace keyward

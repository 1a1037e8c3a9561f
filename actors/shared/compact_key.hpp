#pragma once

#include <array>
#include <cstdint>
#include <cstring>
#include <string_view>
#include <utility>

namespace keyward {

/// A copy of a stored key in 24 bytes, which hold most keys whole. A `std::string` takes 32, and
/// allocates for any key of more than 12 letters.
class compact_key {
public:
  compact_key() = default;
  explicit compact_key(std::string_view key) {
    if (key.size() <= bytes_.size()) {
      size_ = static_cast<std::uint8_t>(key.copy(bytes_.data(), key.size()));
      return;
    }
    auto* copy = new char[key.size()];
    const std::string_view elsewhere{copy, key.copy(copy, key.size())};
    std::memcpy(bytes_.data(), &elsewhere, sizeof(std::string_view));
    size_ = too_long;
  }

  compact_key(compact_key&& other) noexcept
      : bytes_{other.bytes_}, size_{std::exchange(other.size_, 0)} {}
  compact_key& operator=(compact_key&& other) noexcept {
    std::swap(bytes_, other.bytes_);
    std::swap(size_, other.size_);
    return *this;
  }
  ~compact_key() {
    if (size_ == too_long)
      delete[] view().data();
  }

  [[nodiscard]] std::string_view view() const noexcept {
    std::string_view key{bytes_.data(), size_};
    if (size_ == too_long)
      std::memcpy(static_cast<void*>(&key), bytes_.data(), sizeof(std::string_view));
    return key;
  }

private:
  static constexpr std::uint8_t too_long = 0xFF;

  /// The key, or a view of it.
  std::array<char, 23> bytes_{};
  std::uint8_t size_ = 0;
};

} // namespace keyward

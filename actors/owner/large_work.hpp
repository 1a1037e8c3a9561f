#pragma once

#include <cstddef>

namespace keyward {

/// How much of large requests is under way at one stage. Whatever follows them on a link or in the
/// journal waits for about this much and no more, and they go no slower for being few.
class large_work {
public:
  /// One always fits.
  [[nodiscard]] bool has_room_for(std::size_t more) const noexcept {
    return bytes_ == 0 || bytes_ + more <= max_bytes;
  }
  [[nodiscard]] std::size_t bytes() const noexcept { return bytes_; }

  void add(std::size_t more) noexcept { bytes_ += more; }
  void remove(std::size_t less) noexcept { bytes_ -= less; }

private:
  static constexpr std::size_t max_bytes = std::size_t{16} << 20U;

  std::size_t bytes_ = 0;
};

} // namespace keyward

#pragma once

#include <fmt/core.h>
#include <unistd.h>

#include <chrono>
#include <cstdint>
#include <iostream>
#include <optional>

namespace keyward {

/// Counts entries. If standard error is a terminal it shows the count there, on one line that is
/// wiped when this object ends.
class progress_line {
public:
  explicit progress_line(std::string_view doing, std::optional<std::uint64_t> total = {})
      : doing_{doing}, total_{total} {}

  ~progress_line() { clear(); }

  progress_line(const progress_line&) = delete;
  progress_line& operator=(const progress_line&) = delete;

  /// For when the terminal is in use for the data itself.
  void hide() noexcept { visible_ = false; }

  /// Makes way for other output. The count comes back below it.
  void clear() {
    if (shown_at_)
      std::cerr << wipe;
    shown_at_.reset();
  }

  void advance() {
    ++count_;
    if (!visible_)
      return;
    const auto now = std::chrono::steady_clock::now();
    if (shown_at_ && now - *shown_at_ < period)
      return;
    shown_at_ = now;
    if (total_ >= count_)
      std::cerr << fmt::format("{}{} entry {} of {} ({}%)", wipe, doing_, count_, *total_,
                               100 * count_ / *total_);
    else
      std::cerr << fmt::format("{}{} entry {}", wipe, doing_, count_);
  }

  [[nodiscard]] std::uint64_t count() const noexcept { return count_; }

private:
  static constexpr std::string_view wipe = "\r\x1b[K";
  static constexpr std::chrono::milliseconds period{100};

  std::string_view doing_;
  std::optional<std::uint64_t> total_;
  std::uint64_t count_ = 0;
  bool visible_ = ::isatty(STDERR_FILENO) == 1;
  std::optional<std::chrono::steady_clock::time_point> shown_at_;
};

} // namespace keyward

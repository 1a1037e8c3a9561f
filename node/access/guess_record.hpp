#pragma once

#include <algorithm>
#include <array>
#include <chrono>
#include <string>

namespace keyward {

/// The wrong guesses from one address at one user's password. It reads no clock.
class guess_record {
public:
  using time_point = std::chrono::steady_clock::time_point;

  /// One wrong guess is forgiven in each of these.
  static constexpr std::chrono::milliseconds period{250};
  /// While so many are not forgiven yet, the next must wait.
  static constexpr int free_guesses = 10;

  void note_wrong(time_point now) { forgiven_at_ = std::max(forgiven_at_, now) + period; }

  [[nodiscard]] time_point forgiven_at() const noexcept { return forgiven_at_; }
  [[nodiscard]] time_point next_guess_at() const noexcept {
    return forgiven_at_ - (free_guesses - 1) * period;
  }

  // A client that keeps sending an old password learns nothing by it. So that is no further guess,
  // and does not slow the clients beside it.

  void remember(std::string wrong) { repeated_[next_++ % repeated_.size()] = std::move(wrong); }
  [[nodiscard]] bool is_repeat(const std::string& guess) const {
    return std::ranges::count(repeated_, guess) > 0;
  }
  void forget_repeats() { repeated_ = {}; }

private:
  time_point forgiven_at_{};
  std::array<std::string, 4> repeated_{};
  std::size_t next_ = 0;
};

} // namespace keyward

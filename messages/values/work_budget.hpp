#pragma once

#include <keyward/limits.hpp>
#include <keyward/value.hpp>

#include <algorithm>

namespace keyward {

/// Bounds the work of matching, which can otherwise be the size of the value times that of the
/// pattern. It counts steps and not time, so every node and client gives the same answer. A step is
/// about the work of testing one small part of a value against one matcher.
class work_budget {
public:
  /// Enough for each part of a value to meet a few matchers, however large the value is.
  static constexpr std::uint64_t steps_per_byte = 4;
  /// For inputs that are small and intricate. It takes a few hundredths of a second.
  static constexpr std::uint64_t spare_steps = std::uint64_t{1} << 22U;

  /// Starts on a value and a pattern of these sizes. The spare steps are given only once, so a run
  /// of matches on one budget takes time in step with its input as a whole.
  void admit(std::size_t specimen_bytes, std::size_t pattern_bytes) noexcept {
    const std::size_t larger = std::min(std::max(specimen_bytes, pattern_bytes), max_value_bytes);
    left_ = std::min(left_, spare_steps) + steps_per_byte * larger;
  }

  /// Throws `errc::too_big` if there are not so many left.
  void spend(std::uint64_t steps) {
    if (steps > left_)
      refuse();
    left_ -= steps;
    spent_ += steps;
  }

  /// For a pass over text or digits.
  void spend_on_text(std::size_t size) { spend(size / 8); }

  [[nodiscard]] std::uint64_t spent() const noexcept { return spent_; }

private:
  [[noreturn]] static void refuse() {
    throw error{errc::too_big, "the pattern costs too much to match: the limit is " +
                                   std::to_string(spare_steps) + " steps, and " +
                                   std::to_string(steps_per_byte) +
                                   " more for each byte of the value or of the pattern, whichever "
                                   "is larger. Give M.or and M.and fewer arguments"};
  }

  std::uint64_t left_ = spare_steps;
  std::uint64_t spent_ = 0;
};

} // namespace keyward

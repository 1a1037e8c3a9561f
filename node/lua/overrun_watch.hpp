// Notices work that counting steps cannot see.
#pragma once

#include <chrono>
#include <cstdint>
#include <optional>

namespace keyward::lua {

/// Some of Lua's costs are hidden inside it: a script can choose strings or keys whose hashes
/// collide, or make `next` pass a million emptied slots. So the thread's processor time is compared
/// with the steps counted. The allowance is so wide that an ordinary script never owes anything,
/// and its steps stay the same from run to run.
class overrun_watch {
public:
  /// The further steps that the script owes now, when `counted` have been counted in all.
  [[nodiscard]] std::uint64_t steps_owed(std::uint64_t counted);

  /// Calls `work`, whose time is not the script's.
  void excuse(auto&& work) {
    if (!processor_start_)
      return work();
    const clock::time_point start = clock::now();
    work();
    excused_ += clock::now() - start;
  }

private:
  using clock = std::chrono::steady_clock;

  std::optional<clock::time_point> next_look_;
  /// Reading it takes a system call, so it is first read when a script has run for a while.
  std::optional<std::chrono::nanoseconds> processor_start_;
  std::chrono::nanoseconds excused_{};
  std::uint64_t steps_billed_ = 0;
};

} // namespace keyward::lua

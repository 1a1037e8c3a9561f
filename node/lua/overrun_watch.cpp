#include "node/lua/overrun_watch.hpp"

#include <ctime>

namespace keyward::lua {

namespace {

constexpr std::chrono::milliseconds time_between_looks{2};
constexpr std::chrono::milliseconds time_allowed_at_start{100};
constexpr std::chrono::nanoseconds time_allowed_per_step{100};
constexpr std::chrono::nanoseconds time_billed_per_step{10};

std::chrono::nanoseconds processor_time_of_thread() {
  timespec time{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  return std::chrono::seconds{time.tv_sec} + std::chrono::nanoseconds{time.tv_nsec};
}

} // namespace

std::uint64_t overrun_watch::steps_owed(std::uint64_t counted) {
  const clock::time_point now = clock::now();
  if (!next_look_)
    next_look_ = now + time_between_looks;
  if (now < *next_look_)
    return 0;
  next_look_ = now + time_between_looks;

  const std::chrono::nanoseconds used = processor_time_of_thread();
  if (!processor_start_)
    processor_start_ = used;
  const std::chrono::nanoseconds overrun =
      used - *processor_start_ - excused_ - time_allowed_at_start -
      time_allowed_per_step * static_cast<std::int64_t>(counted);
  const std::int64_t owed =
      overrun / time_billed_per_step - static_cast<std::int64_t>(steps_billed_);
  if (owed <= 0)
    return 0;
  steps_billed_ += static_cast<std::uint64_t>(owed);
  return static_cast<std::uint64_t>(owed);
}

} // namespace keyward::lua

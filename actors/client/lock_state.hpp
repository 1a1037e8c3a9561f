#pragma once

#include <keyward/value.hpp>
#include <keyward/version.hpp>

#include "actors/client/executor.hpp"
#include "messages/codec/ids.hpp"

namespace keyward {

/// One grant of a lock. The key holds `holder` for as long as it lasts.
class lock_state {
public:
  lock_state(value locked, value name, std::chrono::milliseconds length)
      : key{std::move(locked)}, holder{std::move(name)}, ttl{length} {}

  // Any thread may use these four. Times are the machine's uptime, which counts while it sleeps.

  /// Zero for good once it has been found so.
  [[nodiscard]] wall_time::duration time_left() {
    const std::scoped_lock lock{mutex_};
    return left_now();
  }

  void begin(wall_time::duration until) {
    const std::scoped_lock lock{mutex_};
    held_until_ = until;
  }

  void extend(wall_time::duration until) {
    const std::scoped_lock lock{mutex_};
    if (left_now() > wall_time::duration::zero())
      held_until_ = until;
  }

  /// Returns whether it was held until now, and then notes whether it is being released.
  bool end(bool by_release) {
    const std::scoped_lock lock{mutex_};
    const bool was_held = left_now() > wall_time::duration::zero();
    is_released = is_released || (was_held && by_release);
    held_until_ = {};
    return was_held;
  }

  const value key;
  const value holder;
  const std::chrono::milliseconds ttl;
  version granted;
  std::atomic<bool> is_released = false;
  promise<bool> lost;
  /// These two are for the client's thread.
  executor::timer_key next_renewal;
  deadline streak_ends;

private:
  [[nodiscard]] wall_time::duration left_now() const {
    return std::max(held_until_ - machine_uptime(), wall_time::duration::zero());
  }

  std::mutex mutex_;
  wall_time::duration held_until_{};
};

} // namespace keyward

#pragma once

#include "actors/owner/decision.hpp"

#include <deque>
#include <vector>

namespace keyward {

/// Hands out coordinators. Starting an actor costs many times more than a message to a live one,
/// so idle ones are reused, and retired only when they have not been needed for a while. The slots
/// are numbered from 0, and there are never more than have been busy at once.
class coordinator_pool {
public:
  static constexpr ticks idle_timeout = in_ticks(std::chrono::seconds{1});

  [[nodiscard]] coordinator_slot acquire() {
    ++busy_;
    if (idle_.empty() && retired_.empty())
      return coordinator_slot{next_++};
    if (idle_.empty()) {
      const coordinator_slot unused = retired_.back();
      retired_.pop_back();
      return unused;
    }
    // The most recent, so that the rest grow old enough to retire.
    const coordinator_slot reused = idle_.back().first;
    idle_.pop_back();
    return reused;
  }

  void release(coordinator_slot slot, ticks now) {
    --busy_;
    idle_.emplace_back(slot, now);
  }

  [[nodiscard]] std::size_t busy() const noexcept { return busy_; }

  /// The slots whose actors should end before they get another task.
  [[nodiscard]] std::vector<coordinator_slot> retire(ticks now) {
    std::vector<coordinator_slot> retired;
    for (; !idle_.empty() && now - idle_.front().second >= idle_timeout; idle_.pop_front())
      retired.push_back(idle_.front().first);
    retired_.insert(retired_.end(), retired.begin(), retired.end());
    return retired;
  }

private:
  std::deque<std::pair<coordinator_slot, ticks>> idle_;
  std::vector<coordinator_slot> retired_;
  std::size_t busy_ = 0;
  std::uint32_t next_ = 0;
};

} // namespace keyward

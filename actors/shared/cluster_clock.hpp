#pragma once

#include "messages/wire/request.hpp"

#include <atomic>
#include <functional>
#include <map>
#include <mutex>

namespace keyward {

/// Clocks that differ by no more than this agree.
inline constexpr std::chrono::milliseconds clock_tolerance{500};

/// Whether a stamp came from a clock that was so wrong that time will not soon catch up.
[[nodiscard]] constexpr bool is_from_future(wall_time stamp, wall_time now) noexcept {
  return stamp > now + std::chrono::minutes{1};
}

struct clock_report {
  /// How far each member's own clock is ahead of this node's time, where that is known.
  std::map<member_id, wall_time::duration> offsets{};
  /// It has peers, has heard no majority agree, and so follows its own clock.
  bool lacks_majority = false;
};

/// A node's time, for deadlines, stamps and the ages of ids. Once `clock_watch` has heard a
/// majority agree, it is the machine's uptime plus an offset, whatever the machine's clock does.
/// Any thread may use it.
class cluster_clock {
public:
  /// A clock that `is_given` by the application is followed as it is.
  cluster_clock(std::function<wall_time()> own, bool is_given,
                std::function<wall_time::duration()> uptime);

  [[nodiscard]] wall_time now() const {
    const wall_time::duration offset = offset_;
    return offset == unknown ? std::max(own_(), floor_.load()) : wall_time{uptime_() + offset};
  }
  [[nodiscard]] wall_time own_time() const { return own_(); }

  /// Says whether the roster has other members that can tell their time.
  void set_has_peers(bool has_peers);
  [[nodiscard]] bool follows_peers() const noexcept { return follows_peers_; }

  /// From the uptime to the agreed time, if there is one.
  [[nodiscard]] std::optional<wall_time::duration> offset() const noexcept;
  void agree(wall_time::duration offset);
  [[nodiscard]] bool lacks_majority() const noexcept {
    return follows_peers_ && offset_.load() == unknown;
  }

  /// Whether the peers' word is expected in a moment, and whatever depends on the time should wait.
  [[nodiscard]] bool is_pending() const { return lacks_majority() && expects_answer(); }
  [[nodiscard]] bool expects_answer() const { return uptime_() < pending_until_.load(); }
  /// For when a link is made, since the node may be handed a partition before it has asked the
  /// time.
  void expect_answer();

  /// Whether a copy with this lifespan answers a read just as it is.
  [[nodiscard]] bool holds(const lifespan& of) const {
    return !lacks_majority() && now() < of.holds_until();
  }

  /// What a recent read makes of this node's copy. Nothing if only the owner can say, or has to
  /// act. It removes what is due, and so an entry that was seen to expire stays gone if time goes
  /// back.
  [[nodiscard]] std::optional<reply> view(reply copy, bool last_resort = false) const;

  /// For a partition that has shown an entry as expired and cannot remove it yet. The time does not
  /// follow the own clock back past that deadline until the floor is dropped.
  void set_floor(partition_id of, wall_time deadline);
  [[nodiscard]] std::optional<wall_time> floor_of(partition_id partition) const;
  void drop_floor(partition_id of);
  [[nodiscard]] bool has_floor() const noexcept { return floor_.load() != wall_time::min(); }

  void publish(std::map<member_id, wall_time::duration> offsets);
  [[nodiscard]] clock_report report() const;

private:
  static constexpr wall_time::duration unknown = wall_time::duration::min();

  std::function<wall_time()> own_;
  bool is_given_;
  std::function<wall_time::duration()> uptime_;
  std::atomic<wall_time::duration> offset_ = unknown;
  std::atomic<bool> follows_peers_ = false;
  std::atomic<wall_time::duration> pending_until_{};
  /// The highest of `floors_`.
  std::atomic<wall_time> floor_ = wall_time::min();

  mutable std::mutex mutex_;
  bool has_roster_ = false;
  std::map<member_id, wall_time::duration> offsets_;
  std::map<partition_id, wall_time> floors_;
};

} // namespace keyward

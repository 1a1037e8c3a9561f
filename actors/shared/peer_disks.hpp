#pragma once

#include "messages/stored/entry.hpp"
#include "storage/store/store.hpp"

#include <atomic>
#include <map>
#include <mutex>
#include <set>

namespace keyward {

/// The `store::disk_room` of the members that have lately said that they have little. The times are
/// this node's uptime. Any thread may use it.
class peer_disks {
public:
  /// A member with less says so, several times a second.
  static constexpr std::uint64_t ample_bytes = std::uint64_t{512} << 20U;

  void note(member_id peer, std::uint64_t room, wall_time::duration now) {
    const std::scoped_lock lock{mutex_};
    std::erase_if(reports_, [now](const auto& each) { return each.second.until < now; });
    reports_[peer] = {room, last_until_ = now + lifetime};
  }

  [[nodiscard]] bool are_all_ample(wall_time::duration now) const noexcept {
    return last_until_.load() <= now;
  }

  [[nodiscard]] std::uint64_t room_of(member_id peer, wall_time::duration now) const {
    const std::scoped_lock lock{mutex_};
    const auto found = reports_.find(peer);
    return found == reports_.end() || found->second.until < now ? store::no_bound
                                                                : found->second.room;
  }

  /// Those with less than `bytes`.
  [[nodiscard]] std::set<member_id> short_of(std::uint64_t bytes, wall_time::duration now) const {
    const std::scoped_lock lock{mutex_};
    std::set<member_id> found;
    for (const auto& [peer, latest] : reports_)
      if (latest.room < bytes && now <= latest.until)
        found.insert(peer);
    return found;
  }

private:
  static constexpr std::chrono::seconds lifetime{2};

  struct report {
    std::uint64_t room = 0;
    wall_time::duration until{};
  };

  mutable std::mutex mutex_;
  std::map<member_id, report> reports_;
  std::atomic<wall_time::duration> last_until_{};
};

} // namespace keyward

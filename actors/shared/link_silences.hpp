#pragma once

#include "messages/stored/entry.hpp"

#include <map>
#include <mutex>
#include <set>

namespace keyward {

/// Which peers' links keep falling silent. One that comes and goes does more harm than one that is
/// down, since each return draws requests and partitions to it again. The times are this node's
/// uptime. Any thread may use it.
class link_silences {
public:
  /// Returns whether the peer is unsteady.
  bool note(member_id peer, wall_time::duration now) {
    const std::scoped_lock lock{mutex_};
    forget_old(now);
    const auto [found, is_first] = latest_.try_emplace(peer);
    found->second = {now, !is_first};
    return !is_first;
  }

  [[nodiscard]] std::set<member_id> unsteady_peers(wall_time::duration now) {
    const std::scoped_lock lock{mutex_};
    forget_old(now);
    std::set<member_id> found;
    for (const auto& [peer, last] : latest_)
      if (last.is_repeat)
        found.insert(peer);
    return found;
  }

  /// A link is stalled while it has been silent for `timeouts::link_stall`.
  void set_stalled(member_id peer, bool is_stalled) {
    const std::scoped_lock lock{mutex_};
    if (is_stalled)
      stalled_.insert(peer);
    else
      stalled_.erase(peer);
  }

  [[nodiscard]] std::set<member_id> stalled_peers() {
    const std::scoped_lock lock{mutex_};
    return stalled_;
  }

private:
  static constexpr std::chrono::seconds memory{8};

  struct silence {
    wall_time::duration at{};
    bool is_repeat = false;
  };

  void forget_old(wall_time::duration now) {
    std::erase_if(latest_, [now](const auto& each) { return now - each.second.at > memory; });
  }

  std::mutex mutex_;
  std::map<member_id, silence> latest_;
  std::set<member_id> stalled_;
};

} // namespace keyward

#pragma once

#include "actors/routing/router.hpp"
#include "actors/services/subscription.hpp"

namespace keyward {

/// Brings the events of a shard's partitions to the watchers on this node.
///
/// Each watched partition is one stream, which remembers the last change that it has passed on. It
/// reads this node's own history if the node is a replica, and otherwise keeps a request waiting at
/// the owner. Either says so if it no longer has the next events, and the watchers are told.
class feed {
public:
  feed(const std::vector<partition_id>& mine, const partition_set& partitions,
       change_history& history, router& routes)
      : mine_{mine}, partitions_{partitions}, history_{history}, router_{routes} {}

  void add(const shared_subscription& watcher);

  /// The partition may have moved on.
  void advance(partition_id partition);
  void tick();

private:
  enum class health : std::uint8_t { starting, live, down };

  struct stream {
    std::vector<shared_subscription> watchers{};
    std::optional<log_index> reached{};
    health state = health::starting;
    bool asking = false;
  };

  void read_on(partition_id partition, stream& from, bool may_retry);
  void ask_owner(partition_id partition, stream& from);
  static void pass_on(stream& from, const event_page& page);
  static void set_health(stream& of, health state);

  const std::vector<partition_id>& mine_;
  const partition_set& partitions_;
  change_history& history_;
  router& router_;
  /// A stream stays while it is `asking`.
  std::map<partition_id, stream> streams_;
};

} // namespace keyward

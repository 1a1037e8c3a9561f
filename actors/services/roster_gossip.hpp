#pragma once

#include "actors/shared/node_state.hpp"

namespace keyward {

/// Looks after what concerns the whole cluster. One shard of each node has it.
///
/// Each round it sends a `cluster_progress` to two random peers, however large the cluster is. That
/// spreads three things: the latest roster, how far each member's provisional writes are merged,
/// and which partitions are where the roster wants them. When all are, it has the transition
/// concluded.
class roster_gossip {
public:
  roster_gossip(node_state& node, shard_context& context) : node_{node}, context_{context} {}

  void receive(member_id from, const cluster_progress& message);

  /// Returns an amendment for the roster's coordinator, if one is due.
  [[nodiscard]] std::optional<amendment> tick();

private:
  /// The latest roster, with `placed_` brought in line with it.
  const roster& current();
  void read_stored_roster();
  [[nodiscard]] cluster_progress compose();

  node_state& node_;
  shard_context& context_;
  std::shared_ptr<const roster> roster_;
  version stored_version_;
  std::map<member_id, wall_time> drained_;
  std::set<partition_id> placed_;
};

} // namespace keyward

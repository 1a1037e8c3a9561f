#pragma once

#include "actors/shared/node_state.hpp"

namespace keyward {

/// Asks the other members for their time, and sets the node's `cluster_clock` to what a majority of
/// them agree on. With no such majority the node keeps the time that it has, or takes up a peer's.
class clock_watch {
public:
  clock_watch(node_state& node, shard_context& context) : node_{node}, context_{context} {}

  void tick();
  void receive(member_id from, const clock_probe& probe);
  void receive(member_id from, const clock_reading& reading);

private:
  using span = wall_time::duration;

  /// What to add to this node's uptime to get a peer's clock.
  struct sample {
    span offset{};
    /// Half the round trip.
    span error{};
    span taken_at{};
  };

  void ask(member_id peer);
  void decide();

  node_state& node_;
  shard_context& context_;
  std::map<member_id, sample> samples_;
  member_id last_asked_{};
};

} // namespace keyward

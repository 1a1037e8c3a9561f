#pragma once

#include "actors/owner/decision.hpp"
#include "actors/shared/node_state.hpp"

namespace keyward {

/// Says how much a write may add. Where entries are evicted that is almost anything, since room is
/// made afterwards; elsewhere it is what the bounds leave, less this node's writes in flight.
class quota {
public:
  quota(node_state& node, const store& disk)
      : node_{node}, rules_{node.rules}, evictor_{node.evictor}, store_{disk},
        by_node_{node.reserved} {}

  /// Sets the rule and the room of `work`, and holds that room until `release`. Throws
  /// `errc::overloaded` if there is none for its receipt.
  void reserve(task& work);
  void release(std::string_view key, const store_usage& reserved);

  /// Counts the results in a receipt from its decision until it is in the store.
  void add_results(std::size_t bytes) noexcept { results_in_flight_ += bytes; }
  void remove_results(std::size_t bytes) noexcept { results_in_flight_ -= bytes; }

  /// Whether eviction has fallen so far behind that this write should wait for it; or, where there
  /// is none, this shard has its share of the room in flight. `sharers` shards in the cluster fill
  /// it.
  [[nodiscard]] bool must_wait(const request& asked, std::size_t sharers) const;

  /// Whether the node has all the tombstones that it may, and this partition its part of them.
  [[nodiscard]] bool awaits_purge(const request& asked, partition_id partition) const;

  /// Throws `errc::full` if `work` may add data, and too few of the `voters` have room for it.
  void check_disks(const task& work, const std::vector<member_id>& voters,
                   const shard_context& context) const;

private:
  [[nodiscard]] bool are_disks_ample(const task& work) const;
  void allow_receipt(task& work) const;
  /// What the node's bound leaves for entries that can be evicted, or for more that cannot.
  [[nodiscard]] std::uint64_t room_on_node() const;
  [[nodiscard]] bool has_its_share(const namespace_rule& rule, std::size_t sharers) const;

  const node_state& node_;
  const namespace_rules& rules_;
  const evictor& evictor_;
  const store& store_;
  reserved_room& by_node_;
  usage_meter by_shard_;
  std::size_t results_in_flight_ = 0;
};

} // namespace keyward

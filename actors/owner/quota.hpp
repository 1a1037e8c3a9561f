#pragma once

#include "actors/owner/decision.hpp"
#include "actors/shared/evictor.hpp"

namespace keyward {

/// Says how much a write may add. Where entries are evicted that is almost anything, since room is
/// made afterwards; elsewhere it is what the bounds leave, less this shard's writes in flight.
class quota {
public:
  quota(const namespace_rules& rules, const evictor& node, const store& disk)
      : rules_{rules}, evictor_{node}, store_{disk} {}

  /// Sets the rule and the room of `work`, and holds that room until `release`.
  void reserve(task& work);
  void release(const request& asked, const store_usage& reserved);

  /// Whether eviction has fallen so far behind that this write should wait for it; or, where there
  /// is none, this shard has its share of the room in flight. `sharers` shards in the cluster fill
  /// it.
  [[nodiscard]] bool must_wait(const request& asked, std::size_t sharers) const;

private:
  [[nodiscard]] bool has_its_share(const namespace_rule& rule, std::size_t sharers) const;

  const namespace_rules& rules_;
  const evictor& evictor_;
  const store& store_;
  usage_by_namespace reserved_;
  store_usage all_reserved_;
};

} // namespace keyward

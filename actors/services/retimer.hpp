#pragma once

#include "actors/routing/router.hpp"

namespace keyward {

/// When a namespace's expiry has changed, this has the coordinators bring the deadlines of its
/// entries up to date, in the partitions that this node owns. Nothing is stored of how far it has
/// got, so each new owner looks through its partitions again.
class retimer {
public:
  retimer(const std::vector<partition_id>& mine, const partition_set& partitions, router& routes,
          const namespace_rules& rules, const shard_context& context)
      : mine_{mine}, partitions_{partitions}, router_{routes}, rules_{rules}, context_{context} {}

  void tick();

private:
  struct sweep {
    /// What it is for.
    wall_time changed{};
    epoch_number epoch = 0;
    ticks due = 0;
    bool is_last_pass = false;
    std::string after{};
  };

  /// Returns how many bytes it has looked at.
  std::size_t advance(partition_id partition, const namespace_rule& rule, sweep& state);

  const std::vector<partition_id>& mine_;
  const partition_set& partitions_;
  router& router_;
  const namespace_rules& rules_;
  const shard_context& context_;
  std::map<std::pair<std::string, partition_id>, sweep> sweeps_;
  std::size_t in_flight_ = 0;
};

} // namespace keyward

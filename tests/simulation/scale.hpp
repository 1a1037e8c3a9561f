#pragma once

#include <cstdint>

namespace keyward::test {

struct scale_result {
  /// Gossip rounds from the acknowledgement of a write until every node's copy has it.
  std::uint64_t rounds_for_write = 0;
  /// Gossip rounds from a change of the roster until every node knows it.
  std::uint64_t rounds_for_roster = 0;
  /// What the average node sends when idle, with a copy of one key on every node.
  double batches_per_second = 0;
  double bytes_per_second = 0;
};

/// Simulates a healthy cluster with the shipped settings.
[[nodiscard]] scale_result measure_scale(std::size_t nodes);

} // namespace keyward::test

#pragma once

#include "tests/simulation/sabotage.hpp"

#include <optional>
#include <string>

namespace keyward::test {

struct trial_result {
  /// The promise that was broken, with the command that replays it.
  std::optional<std::string> violation;
  std::uint64_t writes_applied = 0;
  std::uint64_t bytes_sent = 0;
  std::uint64_t fills_stored = 0;
};

enum class clients : std::uint8_t {
  /// Reads and writes: see `workload`.
  updating,
  /// Those, and loads, invalidations, expiry, eviction and watches: see `cache_workload`.
  caching,
};

/// Runs a cluster under load through the faults that `seed` picks, heals it, and checks everything.
[[nodiscard]] trial_result run_trial(std::uint64_t seed, sabotage mode = sabotage::none,
                                     clients load = clients::updating);

} // namespace keyward::test

#pragma once

#include "tests/simulation/sabotage.hpp"

#include <array>
#include <optional>
#include <string>

namespace keyward::test {

struct trial_result {
  /// The promise that was broken, with the command that replays it.
  std::optional<std::string> violation;
  std::uint64_t writes_applied = 0;
  std::uint64_t bytes_sent = 0;
  std::uint64_t fills_stored = 0;
  std::uint64_t edits_applied = 0;
  std::uint64_t transfers_applied = 0;
  std::uint64_t reads_confirmed = 0;
  std::uint64_t large_reads = 0;
  std::uint64_t scripts_applied = 0;
  bool level_rose_in_storm = false;
};

enum class clients : std::uint8_t {
  /// Reads and writes: see `workload`.
  updating,
  /// Those, and loads, invalidations, expiry, eviction and watches: see `cache_workload`.
  caching,
  /// Reads and writes, and Redis's commands and transactions: see `edit_workload`.
  editing,
  /// The same, on a cluster that begins on the first release and is upgraded among the faults.
  upgrading,
  /// Reads and writes, transactions over several keys, and fresh reads: see `transfer_workload`.
  transferring,
  /// Reads and writes, and hashes, sets, sorted sets and lists: see `collection_workload`.
  collecting,
  /// Reads and writes, scripts and messages: see `script_workload`.
  scripting,
};

/// The word for each on the command line of `simulator`, in their order.
inline constexpr std::array<std::string_view, 7> trial_names{
    "seeds",          "cache-seeds",      "edit-seeds",  "upgrade-seeds",
    "transfer-seeds", "collection-seeds", "script-seeds"};

/// Runs a cluster under load through the faults that `seed` picks, heals it, and checks everything.
[[nodiscard]] trial_result run_trial(std::uint64_t seed, sabotage mode = sabotage::none,
                                     clients load = clients::updating);

} // namespace keyward::test

#pragma once

#include <keyward/eviction.hpp>

#include "node/program/common/exit_status.hpp"

namespace keyward {

/// As typed.
struct simulate_arguments {
  std::string capacity;
  std::string policy{default_policy};
  /// A path, or `-` for standard input.
  std::string trace;
};

struct replay_result {
  std::uint64_t requests = 0;
  std::uint64_t hits = 0;

  /// Such as `56.20`.
  [[nodiscard]] std::string hit_percentage() const;
};

/// Asks a `local_cache` for each key of the trace in turn, and stores those that it lacks. The
/// trace is text, gzipped or not, with a key on each line.
[[nodiscard]] replay_result replay_trace(const simulate_arguments& given);

/// Prints the counts, and then the hit ratio on a line of its own.
[[nodiscard]] exit_status run_simulate(const simulate_arguments& given);

} // namespace keyward

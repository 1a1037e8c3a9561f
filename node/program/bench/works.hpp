// The loads that `keyward bench` can make. Each throws an `error` if it cannot reach its nodes.
#pragma once

#include "node/program/bench/measurement.hpp"
#include "node/program/common/node_arguments.hpp"

namespace keyward {

struct bench_plan {
  node_arguments nodes;
  std::string namespace_name;
  std::size_t connections = 0;
  /// How many operations each connection has in flight.
  std::size_t pipeline = 0;
  std::uint64_t keys = 0;
  std::size_t key_bytes = 0;
  std::size_t value_bytes = 0;
  std::chrono::milliseconds duration{};
  /// Operations a second, over all connections; 0 for as many as the nodes take.
  std::uint64_t rate = 0;

  /// At the least size, the names are those of `redis-benchmark -r`.
  static constexpr std::size_t least_key_bytes = 16;

  [[nodiscard]] std::string key(std::uint64_t number) const {
    const std::string digits = std::to_string(number);
    return "key:" + std::string(key_bytes - 4 - digits.size(), '0') + digits;
  }
};

/// The one key that `update`, `turns` and `transaction` count in.
inline constexpr const char* bench_counter = "counter";

// These use only Redis's commands, and so can measure Redis too.
[[nodiscard]] measurement bench_fill(const bench_plan& plan);
[[nodiscard]] measurement bench_get(const bench_plan& plan);
[[nodiscard]] measurement bench_set(const bench_plan& plan);
[[nodiscard]] measurement bench_transaction(const bench_plan& plan);
[[nodiscard]] measurement bench_multi(const bench_plan& plan);
[[nodiscard]] measurement bench_transfer(const bench_plan& plan);
[[nodiscard]] measurement bench_visibility(const bench_plan& plan);

[[nodiscard]] measurement bench_turns(const bench_plan& plan);

// These use the C++ client.
[[nodiscard]] measurement bench_update(const bench_plan& plan);
[[nodiscard]] measurement bench_follower(const bench_plan& plan);

} // namespace keyward

#pragma once

#include <keyward/eviction.hpp>
#include <keyward/time.hpp>

#include <map>

namespace keyward {

/// What Redis's read commands see.
enum class read_mode : std::uint8_t {
  /// Every write that was acknowledged before they began, or the node's copy if that cannot be
  /// confirmed within 250 ms.
  fresh,
  /// The node's copy.
  recent,
  /// As `fresh`, but they fail rather than answer from an unconfirmed copy.
  latest,
};

/// What one namespace may take of a node, and how long its entries last.
struct namespace_options {
  /// Of what each node stores. For no bound leave it unset: zero is refused.
  std::optional<std::uint64_t> max_entries{};
  std::optional<std::uint64_t> max_bytes{};
  /// A policy's name; by default the node's. With `off`, a write past a bound is `errc::full`.
  std::string eviction{};
  /// For entries that are written with no `ttl` of their own.
  std::optional<std::chrono::milliseconds> expire_after_write{};
  /// Counted from the last read or write. It never carries an entry past its other deadline.
  std::optional<std::chrono::milliseconds> expire_after_access{};
  read_mode reads = read_mode::fresh;
  /// Whether a node that is cut off takes plain writes; by default, as the node's own setting says.
  std::optional<bool> provisional_writes{};
};

/// By name. The default namespace is "0".
using namespace_settings = std::map<std::string, namespace_options>;

inline constexpr std::uint64_t default_max_bytes = std::uint64_t{1} << 30U;

inline constexpr std::chrono::milliseconds default_failure_timeout{400};

/// The options of `in_memory`. `node_options` has the same four.
struct storage_options {
  /// For all namespaces together. An entry counts as its key, its value and 64 bytes.
  std::uint64_t max_bytes = default_max_bytes;
  /// The policy of each namespace that names none, or `off`.
  std::string eviction{default_policy};
  namespace_settings namespaces{};
  time_source clock{};
};

/// One node's view of one namespace. The counts are since the node started.
struct namespace_statistics {
  /// What the node stores now.
  std::uint64_t entries = 0;
  std::uint64_t bytes = 0;

  // Of the calls made through this node.
  std::uint64_t hits = 0;
  std::uint64_t misses = 0;
  /// Leases granted, and so loads begun, refreshes included.
  std::uint64_t loads = 0;
  std::uint64_t load_failures = 0;
  /// The sum over the loads that their holders ended, from the grant of each lease.
  std::chrono::microseconds load_time{};
  /// Writes that were told `stale`.
  std::uint64_t stale_retries = 0;

  // Among the entries that it stores.
  std::uint64_t evictions = 0;
  std::uint64_t expiries = 0;
};

} // namespace keyward

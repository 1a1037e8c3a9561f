// What a `local_cache` tells of itself.
#pragma once

#include <cstdint>

namespace keyward {

/// Why a value has left the cache.
enum class removal_cause : std::uint8_t {
  /// By `erase`, `clear` or `seed`.
  erased,
  /// By another value for its key.
  replaced,
  expired,
  evicted,
};

/// Counts since the cache was made.
struct local_statistics {
  /// Of `lookup` and `get_or_load`.
  std::uint64_t hits = 0;
  std::uint64_t misses = 0;
  /// Loaders that were run, and those of them that threw.
  std::uint64_t loads = 0;
  std::uint64_t load_failures = 0;
  std::uint64_t evictions = 0;
  std::uint64_t expiries = 0;
};

} // namespace keyward

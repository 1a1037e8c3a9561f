#pragma once

#include "storage/store.hpp"

#include <atomic>

namespace keyward {

/// What one row adds to a store's usage.
[[nodiscard]] inline store_usage usage_of(std::string_view key, const std::optional<entry>& held) {
  if (!held || held->kind == entry_kind::receipt || held->kind == entry_kind::internal)
    return {};
  if (held->kind == entry_kind::tombstone)
    return {.tombstones = 1};
  return {.entries = 1, .bytes = key.size() + held->content.size() + held->long_key.size()};
}

/// Works on a `store_usage` or a `usage_meter`. A fall wraps around to the right total.
template <class Totals>
void replace_usage(Totals& totals, const store_usage& before, const store_usage& after) noexcept {
  totals.entries += after.entries - before.entries;
  totals.tombstones += after.tombstones - before.tombstones;
  totals.bytes += after.bytes - before.bytes;
}

/// The usage of all partitions, which any thread may change or read.
struct usage_meter {
  std::atomic<std::uint64_t> entries = 0;
  std::atomic<std::uint64_t> tombstones = 0;
  std::atomic<std::uint64_t> bytes = 0;

  [[nodiscard]] store_usage read() const noexcept { return {entries, tombstones, bytes}; }
};

} // namespace keyward

#pragma once

#include "messages/stored/entry_key.hpp"
#include "storage/store/store.hpp"

#include <atomic>
#include <mutex>

namespace keyward {

/// What one row adds to a store's usage.
template <class Entry>
[[nodiscard]] store_usage usage_of(std::string_view key, const std::optional<Entry>& held) {
  if (!held || held->kind == entry_kind::receipt || held->kind == entry_kind::internal)
    return {};
  if (held->kind == entry_kind::tombstone)
    return {.tombstones = 1};
  store_usage used{.entries = 1, .bytes = stored_size(key, held->long_key, held->content)};
  if (held->lifespan)
    used.add_deadline(held->lifespan->expires);
  return used;
}

/// Works on a `store_usage` or on atomic totals. A fall wraps around to the right total.
template <class Totals>
void replace_usage(Totals& totals, const store_usage& before, const store_usage& after) noexcept {
  totals.entries += after.entries - before.entries;
  totals.tombstones += after.tombstones - before.tombstones;
  totals.bytes += after.bytes - before.bytes;
  if constexpr (std::same_as<Totals, store_usage>) {
    totals.expiring += after.expiring - before.expiring;
    totals.deadline_seconds += after.deadline_seconds - before.deadline_seconds;
  }
}

/// A namespace is listed only while it has rows, so the list is bounded as they are.
inline void replace_usage(usage_by_namespace& totals, std::string_view name,
                          const store_usage& before, const store_usage& after) {
  auto found = totals.find(name);
  if (found == totals.end())
    found = totals.emplace(name, store_usage{}).first;
  replace_usage(found->second, before, after);
  if (found->second == store_usage{})
    totals.erase(found);
}

/// The usage of all partitions, which any thread may change or read.
class usage_meter {
public:
  void replace(std::string_view name, const store_usage& before, const store_usage& after) {
    if (before == after)
      return;
    replace_usage(total_, before, after);
    const std::scoped_lock lock{mutex_};
    replace_usage(namespaces_, name, before, after);
  }

  [[nodiscard]] store_usage read() const noexcept {
    return {total_.entries, total_.tombstones, total_.bytes};
  }

  [[nodiscard]] store_usage read(std::string_view name) const {
    const std::scoped_lock lock{mutex_};
    const auto found = namespaces_.find(name);
    return found == namespaces_.end() ? store_usage{} : found->second;
  }

private:
  struct {
    std::atomic<std::uint64_t> entries = 0;
    std::atomic<std::uint64_t> tombstones = 0;
    std::atomic<std::uint64_t> bytes = 0;
  } total_;
  mutable std::mutex mutex_;
  usage_by_namespace namespaces_;
};

} // namespace keyward

#pragma once

#include "actors/shared/namespace_rules.hpp"
#include "storage/store/store.hpp"

#include <array>
#include <atomic>
#include <mutex>

namespace keyward {

/// The counts of `namespace_statistics`.
struct namespace_counters {
  using counter = std::atomic<std::uint64_t>;

  counter hits = 0;
  counter misses = 0;
  counter loads = 0;
  counter load_failures = 0;
  counter load_microseconds = 0;
  counter stale_retries = 0;
  counter evictions = 0;
  counter expiries = 0;
};

/// A node's counters, by the namespace's `stored_name`. Any thread may use it.
class statistics_table {
public:
  /// Clients choose the names, so only the first this many that have no settings are counted.
  static constexpr std::size_t max_unnamed = 1024;

  statistics_table(const namespace_rules& rules, const store& disk);

  /// The counters live as long as the table.
  [[nodiscard]] namespace_counters& of(std::string_view name);
  /// Makes `read_all` show it, though nothing is counted for it yet.
  void list(std::string_view name) { static_cast<void>(of(name)); }

  [[nodiscard]] namespace_statistics read(std::string_view name) const;
  [[nodiscard]] std::map<std::string, namespace_statistics> read_all() const;
  /// In all namespaces together.
  [[nodiscard]] std::pair<std::uint64_t, std::uint64_t> hits_and_misses() const;

private:
  using table = std::map<std::string, namespace_counters, std::less<>>;

  [[nodiscard]] namespace_statistics read(std::string_view name,
                                          const namespace_counters& counted) const;

  const store& store_;
  /// The default namespace and those with settings. It never grows.
  table named_;
  mutable std::mutex mutex_;
  table unnamed_;
  /// A hash table of the same, so that a read finds its counters with no lock.
  std::array<std::atomic<table::value_type*>, 2 * max_unnamed> index_{};
  std::atomic<bool> full_ = false;
  namespace_counters uncounted_;
};

} // namespace keyward

#pragma once

#include <keyward/eviction.hpp>
#include <keyward/local_statistics.hpp>
#include <keyward/time.hpp>

#include <variant>

namespace keyward::detail {

/// The part of a `local_cache` that does not depend on its types: which entries are present, what
/// they weigh, when they expire, and what the policy is told. An entry is gone as soon as the
/// ledger drops it, although the cache frees its key and value only when it calls `take_dropped`.
class cache_ledger {
public:
  using lifetime = std::optional<std::chrono::milliseconds>;

  struct rules {
    std::variant<std::string, policy_factory> policy;
    std::optional<std::uint64_t> max_entries;
    std::optional<std::uint64_t> max_bytes;
    lifetime expire_after_write;
    lifetime expire_after_access;
    time_source clock;
  };

  enum class origin : std::uint8_t { written, seeded };

  explicit cache_ledger(rules given);
  cache_ledger(cache_ledger&&) noexcept;
  cache_ledger& operator=(cache_ledger&&) noexcept;
  ~cache_ledger();

  /// Throws `errc::invalid_input`, naming `what`, unless the span is absent or above zero.
  static void require_positive(lifetime span, std::string_view what);

  [[nodiscard]] std::size_t size() const noexcept;
  [[nodiscard]] bool holds(entry_id id) const;
  [[nodiscard]] bool could_hold(std::uint64_t bytes) const noexcept;

  /// The same for the same hash, unless a present entry has that id.
  [[nodiscard]] entry_id unused_id(std::size_t hash) const;

  void read(entry_id id);

  /// Adds or overwrites an entry, then drops victims until the bounds hold.
  void write(entry_id id, std::uint64_t bytes, lifetime ttl, origin from);

  void drop(entry_id id, removal_cause why);
  void drop_expired();
  [[nodiscard]] std::optional<std::pair<entry_id, removal_cause>> take_dropped();

  /// It counts evictions and expiries itself.
  local_statistics counts;

private:
  struct state;
  std::unique_ptr<state> state_;
};

} // namespace keyward::detail

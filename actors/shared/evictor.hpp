#pragma once

#include "actors/shared/compact_key.hpp"
#include "actors/shared/excess_gauge.hpp"
#include "actors/shared/namespace_rules.hpp"
#include "actors/shared/read_buffer.hpp"
#include "storage/store/flat_table.hpp"
#include "storage/store/store.hpp"

#include <deque>

namespace keyward {

/// A row, as the evictor needs to know it.
struct row_note {
  compact_key key;
  /// Zero if the key now has no entry.
  std::uint64_t bytes = 0;
  std::optional<wall_time> expires{};
  /// It was found in the store, and not written by a client just now.
  bool found = false;
  /// See `is_protected`.
  bool is_protected = false;
};

/// Whether it is a small guarded entry, as locks and counters are.
[[nodiscard]] bool is_protected(const entry_view& held) noexcept;

/// What one shard is to do for the evictor.
struct eviction_orders {
  std::vector<std::string> victims;
  /// Reads through this node, for the other replicas' policies.
  std::vector<std::uint64_t> reads;
};

/// Keeps a node within its bounds. All its shards share one, so that a policy sees a whole
/// namespace however many cores there are.
///
/// Each replica runs the policies over all that it stores, hears of the others' reads, and asks the
/// owners to evict its victims. So after a failover the policies are already warm. `excess_gauge`
/// keeps the replicas from all making room for the same write.
///
/// Each namespace with settings has a policy of its own, and the rest share one. When the node as a
/// whole is past its bound, the largest of them gives way. When a bound or a policy changes, the
/// policies start afresh.
///
/// Protected entries are under a second policy of the same kind, which is asked for victims only
/// while they fill more than half of the bound that is passed.
class evictor {
public:
  evictor(const namespace_rules& rules, const store& disk, std::size_t partitions,
          std::size_t shards);

  /// Zero while no policy runs. It rises when one starts, and the shards must then report every
  /// row that they have.
  [[nodiscard]] std::uint64_t generation() const noexcept { return generation_; }

  void note_read(std::string_view key) {
    if (generation_ > 0)
      reads_.add(hash_of(key));
  }
  void note_reads_elsewhere(const std::vector<std::uint64_t>& keys);

  /// Notes `rows`, and chooses victims if the node is then past a bound. The last two arguments are
  /// for `excess_gauge`; one shard only counts the ticks.
  void update(const std::vector<row_note>& rows, ticks patience, bool on_tick);

  /// With `reads_too` once a tick, so that they travel in batches.
  [[nodiscard]] eviction_orders take_orders(std::size_t shard, bool reads_too);

  /// False if the key has been written since it was chosen.
  [[nodiscard]] bool is_victim(std::string_view key);

  /// Takes back a victim that its owner did not evict.
  void spare(std::string_view key, std::optional<wall_time> expires);

  /// False if eviction is off for `rule`, or its policy names no victim.
  [[nodiscard]] bool evicts(const namespace_rule& rule) const {
    return rule.policy && !*rule.is_stuck;
  }

  /// From when a protected entry is evicted until those are well under half again.
  [[nodiscard]] bool evicts_guarded_entries() const noexcept { return is_crowded_; }

  /// How much of the store no policy will give up.
  [[nodiscard]] std::uint64_t kept_bytes() const;

  /// Whether the namespaces that evict nothing are by themselves past the node's bound.
  [[nodiscard]] bool is_too_small() const;

  /// The node's bound, or less if its entries take so many pages that the files would pass theirs.
  [[nodiscard]] std::uint64_t max_bytes() const {
    return std::min(rules_.max_bytes(), store_.room_for_entries());
  }

private:
  /// A policy, and what it has.
  struct ranking {
    /// Null until it is needed.
    std::unique_ptr<eviction_policy> policy{};
    store_usage held{};
  };

  struct pool {
    const namespace_rule* rule = nullptr;
    ranking ordinary{};
    ranking guarded{};
    /// The victims that are still in the store.
    store_usage leaving{};
    excess_gauge extra_entries{};
    excess_gauge extra_bytes{};

    [[nodiscard]] ranking& of(bool is_protected) noexcept {
      return is_protected ? guarded : ordinary;
    }
  };

  struct tracked {
    std::uint32_t tag = 0;
    std::uint32_t bytes : 30 = 0;
    bool is_protected : 1 = false;
    bool leaving : 1 = false;
    compact_key key{};
  };

  [[nodiscard]] flat_table<tracked>& table_of(entry_id id);
  [[nodiscard]] tracked* find(entry_id id);
  void prefetch(std::uint64_t hash);

  void follow_rules();
  void start_policies();
  void note(const row_note& row);
  void note_hit(entry_id id);
  void forget(tracked& which, pool& in);
  void admit(pool& in, const row_note& row);
  void choose_victims(ticks patience, bool on_tick);
  [[nodiscard]] bool choose_victim(pool& from, bool is_protected);
  [[nodiscard]] bool choose_victim_for_node();
  [[nodiscard]] std::unique_ptr<eviction_policy> make_policy(const namespace_rule& rule) const;
  void count(pool& in, bool is_protected, const store_usage& before, const store_usage& after);
  [[nodiscard]] pool& pool_of(std::string_view key);
  [[nodiscard]] eviction_orders& orders_for(std::uint64_t hash);

  const namespace_rules& rules_;
  const store& store_;
  std::size_t partitions_;
  std::atomic<std::uint64_t> generation_ = 0;
  std::atomic<std::uint64_t> protected_bytes_ = 0;
  std::atomic<bool> is_crowded_ = false;
  read_buffer reads_;

  std::mutex mutex_;
  /// A copy of the rules that the pools are for, and where that was taken from.
  rule_table table_;
  const rule_table* followed_;
  std::deque<pool> pools_;
  /// In parts, so that none takes long to grow.
  std::vector<flat_table<tracked>> entries_{256};
  store_usage leaving_;
  excess_gauge extra_bytes_;
  std::vector<eviction_orders> orders_;
};

} // namespace keyward

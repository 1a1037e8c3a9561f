#pragma once

#include "actors/shared/activity_record.hpp"
#include "actors/shared/cluster_clock.hpp"
#include "actors/shared/evictor.hpp"
#include "actors/shared/freshness.hpp"
#include "actors/shared/link_silences.hpp"
#include "actors/shared/peer_disks.hpp"
#include "actors/shared/remembered_hash.hpp"
#include "actors/shared/reserved_room.hpp"
#include "actors/shared/shard_options.hpp"
#include "actors/shared/statistics.hpp"
#include "storage/collections/node_cache.hpp"
#include "storage/store/disk_bounds.hpp"

#include <mutex>

namespace keyward {

class field_search;

/// How one shard, or all of a node's, are doing.
struct shard_report {
  replication_status replication{};
  /// The roster that `replication` was judged by.
  std::uint64_t revision = 0;
  std::uint64_t calls = 0;
  std::uint64_t provisional = 0;
  std::uint64_t provisional_lost = 0;
  /// It has no provisional write from before this time, and will take none.
  wall_time drained{};
  bool retiring = false;
  bool has_lost_lately = false;
  /// Requests that wait for an owner or a coordinator, and callers that wait for a load.
  std::uint64_t queued = 0;
  std::uint64_t loads_waiting = 0;
};

/// What the shards of one node share. Each reads and writes the roster and the reports once a tick,
/// so their lock is on no request's way.
class node_state {
public:
  /// Throws `errc::invalid_input` if the storage options are bad.
  node_state(const shard_options& options, const store& disk);

  /// Keeps `offered` if it is the first, or a later one of the same cluster.
  void offer(const keyward::roster& offered);
  [[nodiscard]] std::shared_ptr<const keyward::roster> roster() const;
  /// That roster's, without a lock; the lowest until there is one.
  [[nodiscard]] cluster_level level() const noexcept { return level_; }

  [[nodiscard]] std::size_t partitions() const noexcept { return partitions_; }
  [[nodiscard]] std::size_t shards() const noexcept { return reports_.size(); }
  void post(std::size_t shard, shard_report latest);
  [[nodiscard]] shard_report summary() const;

  /// Takes what a reader needs from the collection whose header the reply holds. It may throw.
  using header_reader = std::function<void(reply&, const node_reader&)>;

  /// Answers a recent read on the caller's thread, if the store alone can. With no `use_header`, a
  /// large collection is read whole.
  ///
  /// It does not count the read, since a command may be given up here and begun again elsewhere.
  /// Whoever uses the answer calls `note_read`.
  [[nodiscard]] std::optional<reply> read_now(const entry_key& key,
                                              const header_reader& use_header = {});

  /// Reads the nodes of the key's large collection, on any thread, while the store has them as of
  /// that version. Any others are unavailable.
  [[nodiscard]] node_reader stored_nodes(const entry_key& key, version as_of) const;

  /// As `read_now`, with no copy and no version. It shows the entry, if that is live, to `use`,
  /// as `store::inspect` does. If it then returns false, what it showed does not count.
  [[nodiscard]] bool inspect_now(std::string_view key,
                                 const std::function<void(const entry_view&)>& use);

  /// The same for one field of a hash: `use` gets its value, if it has one. It returns false for a
  /// key of another type too. It counts the read if it returns true.
  [[nodiscard]] bool inspect_field_now(std::string_view key, std::string_view field,
                                       remembered_hash& last,
                                       const std::function<void(std::string_view)>& use);

  void prefetch(std::span<const row_hint> rows) const { store_.prefetch(rows); }
  /// For `inspect_field_now`.
  void prefetch_fields(std::string_view key, std::span<const std::string_view> fields) const;

  /// While this stays the same, and is something, `inspect_now` would show the same for the key
  /// with this `hash_of`, but for the entry's deadline.
  [[nodiscard]] std::optional<std::uint64_t> state_of_key(std::uint64_t hash) const {
    const auto partition = static_cast<partition_id>(hash % partitions_);
    return gate.is_open(partition) ? store_.rows_written(partition) : std::nullopt;
  }

  /// Whether it takes a plain write to this stored key while it is cut off.
  [[nodiscard]] bool takes_provisional_write(std::string_view key) const {
    return rules.of(namespace_of(key)).provisional_writes.value_or(provisional_writes_);
  }

  /// Counts a client's read, and tells the eviction policies of a hit.
  void note_read(std::string_view key, bool hit);

  /// No other attempt, on any node, has the same.
  [[nodiscard]] transaction_id new_transaction_id() noexcept {
    return transaction_id{++last_transaction_};
  }

  read_gate gate;
  posted_positions positions;
  keyward::freshness freshness;
  /// How often a transaction that this node runs has had to start again.
  std::atomic<std::uint64_t> transaction_restarts = 0;

  // These are as in `shard_options`.
  const keyward::timeouts timeouts;
  const std::function<wall_time::duration()> uptime;
  const script_runner run_script;
  const survey_handler answer_survey;
  /// No member of the cluster has a provisional write from before this time.
  std::atomic<wall_time> cluster_drained{};
  namespace_rules rules;
  const disk_bounds bounds{rules.max_bytes()};
  cluster_clock clock;
  keyward::peer_disks peer_disks;
  link_silences silences;
  keyward::evictor evictor;
  reserved_room reserved;
  /// The totals of the shards' `budget_share`s.
  struct {
    std::atomic<std::size_t> large_calls = 0;
    std::atomic<std::size_t> provisional_writes = 0;
    std::atomic<std::size_t> retained_changes = 0;
    std::atomic<std::size_t> history = 0;
  } bytes_of;
  statistics_table statistics;
  activity_record activity;

private:
  enum class hash_form : std::uint8_t { unusable, absent, packed, large };

  /// A packed hash is searched at once, and a large one's header is left in `last`.
  [[nodiscard]] hash_form open_hash(std::string_view key, std::uint64_t hash, remembered_hash& last,
                                    field_search& search);

  const store& store_;
  bool provisional_writes_;
  std::size_t partitions_;
  std::atomic<std::uint64_t> last_transaction_;
  mutable std::mutex mutex_;
  std::shared_ptr<const keyward::roster> roster_;
  std::atomic<cluster_level> level_ = level_1;
  std::vector<shard_report> reports_;
};

} // namespace keyward

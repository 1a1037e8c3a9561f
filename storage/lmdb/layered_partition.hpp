#pragma once

#include "storage/lmdb/key_table.hpp"
#include "storage/store/transient_meter.hpp"
#include "storage/store/usage_meter.hpp"

#include <atomic>
#include <mutex>

namespace keyward {

/// One partition of an LMDB store, as it is now. A read looks at the rows written since the last
/// fold began, then at those being folded, then in the key table.
///
/// It does its own locking. The calls that `store` has too mean the same here.
class layered_partition {
public:
  /// What the partitions of one store share.
  struct shared_state {
    key_table table;
    const store_listener& listener;
    usage_meter meter{};
    transient_meter transients{};
    /// The `store_usage::bytes` of the entries that the table has.
    std::atomic<std::uint64_t> folded_entry_bytes = 0;
    block_pool overlay_memory{};
    /// What the overlays take in memory.
    std::atomic<std::size_t> unfolded_bytes = 0;
    /// A damaged row has been overwritten, in memory so far.
    std::atomic<bool> mended = false;
  };

  /// Every partition, as the table has it.
  [[nodiscard]] static std::vector<layered_partition> load_all(shared_state& shared,
                                                               std::size_t count);

  /// One argument, so that a vector can build in place what cannot be moved.
  explicit layered_partition(std::pair<shared_state*, partition_id> origin);

  [[nodiscard]] partition_id id() const noexcept { return id_; }

  /// Changes memory only. Returns the new `sequence`.
  std::uint64_t apply(const store_step& step);

  /// How many steps have been applied.
  [[nodiscard]] std::uint64_t sequence() const;

  [[nodiscard]] partition_state state() const;
  [[nodiscard]] usage_by_namespace census() const;
  void inspect(std::string_view key, const std::function<void(const entry_view&)>& use) const;
  [[nodiscard]] std::vector<row> scan(std::string_view after, std::size_t max_bytes) const;
  [[nodiscard]] std::vector<row> salvage(std::string_view after, std::size_t max_bytes) const;
  [[nodiscard]] std::vector<std::string> tombstones(wall_time before, std::size_t limit) const;
  [[nodiscard]] std::vector<std::string> expired(wall_time now, std::size_t limit) const;
  [[nodiscard]] transient_usage transients() const noexcept { return transients_.read(); }
  /// Returns whether more tombstones can go than before.
  bool discard(discard_horizon horizon);
  void recheck();

  /// Each is of use once the one before has had time to work.
  void prefetch_self() const noexcept;
  void prefetch_slots(std::uint32_t tag) const;
  void prefetch_row(std::uint32_t tag) const;
  /// Both steps, for several rows.
  void prefetch_rows(std::span<const row_hint> rows) const;

  [[nodiscard]] std::uint64_t rows_written() const noexcept { return rows_written_; }

  /// Whether a newer row hides the table's.
  [[nodiscard]] bool is_overlaid(std::string_view key) const;

  [[nodiscard]] bool is_damaged() const noexcept { return damaged_; }
  /// These two warn the listener if that is news.
  void note_damage(const damage& cause) const;
  void note_sound() const;

  // The rest is for the folding thread alone.

  /// Removes rows that are past their horizon, and adds them to `aged`. Returns whether there may
  /// be more.
  bool discard_aged(std::vector<key_table::aged_row>& aged);

  /// What the table lacks, if anything. Its rows stay as they are until `end_folding`.
  [[nodiscard]] std::optional<key_table::checkpoint> begin_folding();

  /// Call it after each commit to the table, even one that had nothing of this partition.
  void end_folding(const key_table::index_changes& changes);

  /// In place of that after a fold that failed. Its rows then wait for a later one, where they can
  /// still be deleted.
  void abandon_folding();

  /// How many bytes of entries a fold would add to the table.
  [[nodiscard]] std::uint64_t growth() const;

  /// Gives the table an index of the partition, unless it has one or there is damage.
  void make_index();

private:
  [[nodiscard]] bool is_overlaid_locked(std::string_view key) const;
  /// As `key_table::find`.
  [[nodiscard]] key_table::lookup find_locked(std::string_view key, std::uint32_t tag,
                                              row_index::buffer& scratch) const;
  [[nodiscard]] std::uint64_t entry_bytes_locked() const;
  void count_deadlines();
  void count_transients();
  void prefetch_rows_locked(std::span<const row_hint> rows) const;
  void prefetch_slots_locked(std::uint32_t tag) const;
  void prefetch_row_locked(std::uint32_t tag) const;
  void put_locked(const row_view& written);
  void replace_locked(const row_view& written, std::uint32_t tag,
                      const std::optional<entry_view>& old);
  void count_footprint_locked();

  shared_state& shared_;
  partition_id id_;
  mutable std::mutex mutex_;
  /// It rises under the lock, so a read that follows it sees the rows that it counts.
  std::atomic<std::uint64_t> rows_written_ = 0;
  mutable std::atomic<bool> damaged_ = false;
  bool changed_ = false;
  row_overlay recent_;
  /// Only the folding thread changes this, so it may read it without the lock.
  row_overlay folding_;
  /// Its part of `unfolded_bytes`.
  std::size_t footprint_ = 0;
  key_table::header header_;
  transient_meter transients_;
  /// The bytes of its entries, as the table has them and as it is being given them.
  std::uint64_t folded_entry_bytes_ = 0;
  std::uint64_t folding_entry_bytes_ = 0;
  /// Held while `recheck` counts, since a row discarded behind it would stay in its count.
  std::mutex recheck_mutex_;
  discard_horizon horizon_;
  /// No entry that is only in the table expires before this.
  mutable wall_time first_folded_deadline_;
};

} // namespace keyward

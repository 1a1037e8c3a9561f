#pragma once

#include "storage/lmdb/environment.hpp"
#include "storage/lmdb/file_reserve.hpp"
#include "storage/lmdb/lmdb_store.hpp"

#include <atomic>

namespace keyward {

/// How much a store's files may still grow, by their bounds and by the disk.
///
/// A delete needs room too, in the journal and for the pages that LMDB copies. So new data stops
/// short of a full disk by a margin. In case something else fills the disk, each file also has a
/// reserve.
class disk_space {
public:
  /// `entry_bytes` is what the store has as it opens.
  disk_space(const lmdb_options& options, std::uint64_t entry_bytes);

  // These three are for one thread.

  /// `entry_bytes` is what the table has.
  void measure(lmdb::file_space table, std::uint64_t entry_bytes);
  /// Whether the table can take so many more bytes of entries, and leave some room to the journal.
  [[nodiscard]] bool can_fold(std::uint64_t growth) const noexcept;
  /// Asks the disk again.
  [[nodiscard]] bool is_full() const;

  // Any thread may use these. The first two are as in `store`.

  [[nodiscard]] std::uint64_t room() const noexcept { return room_; }
  [[nodiscard]] std::uint64_t room_for_entries() const noexcept { return room_for_entries_; }
  [[nodiscard]] std::uint64_t journal_bound() const noexcept { return journal_bound_; }

  /// While it is, rows wait in memory for room in the table, and there is none for more.
  void set_stuck(bool stuck) noexcept { is_stuck_ = stuck; }
  [[nodiscard]] bool is_stuck() const noexcept { return is_stuck_; }

private:
  const lmdb_options& options_;
  file_reserve journal_reserve_;
  file_reserve table_reserve_;
  /// What it opened with is never evicted for the table's sake.
  std::uint64_t least_room_for_entries_;
  std::uint64_t most_entry_bytes_ = 0;
  std::uint64_t foldable_bytes_ = store::no_bound;
  std::atomic<bool> is_stuck_ = false;
  std::atomic<std::uint64_t> room_ = store::no_bound;
  std::atomic<std::uint64_t> room_for_entries_ = store::no_bound;
  std::atomic<std::uint64_t> journal_bound_;
};

} // namespace keyward

#pragma once

#include "storage/journal/journal.hpp"
#include "storage/lmdb/disk_space.hpp"
#include "storage/lmdb/layered_partition.hpp"
#include "storage/lmdb/lmdb_store.hpp"
#include "storage/lmdb/scrubber.hpp"

#include <set>
#include <span>

namespace keyward {

/// Folds what the partitions hold in memory into the key table, and then lets the journal overwrite
/// the batches that the table covers. Between folds it indexes the table and runs the scrubber.
///
/// Under load it goes round the partitions only as fast as it must to stay within its budget. Each
/// has then gathered twice the rows that it would if all were folded at once, so half as many pages
/// are written for each row, and the work comes evenly.
class fold_thread {
public:
  /// Starts at once. The arguments must outlive it. The table covers the batches up to `folded`.
  fold_thread(const lmdb_options& options, layered_partition::shared_state& shared,
              std::span<layered_partition> partitions, journal& steps, std::uint64_t folded);

  /// Begins a fold if enough has gathered, and holds the journal if far too much has.
  void wake_if_due();

  /// Whether acknowledgements, and new writes, should wait until the disk has caught up.
  [[nodiscard]] bool is_far_behind() const;
  /// Whether it is on its way there.
  [[nodiscard]] bool is_behind() const;

  /// Has every partition folded, whatever the budget says.
  void sweep_soon();

  [[nodiscard]] const disk_space& space() const noexcept { return space_; }

  /// Why the table takes no writes just now, if it does not.
  [[nodiscard]] std::optional<std::string> failure() const { return retrier_.failure(); }

private:
  using clock = std::chrono::steady_clock;

  enum class fold_result : std::uint8_t { done, no_room, stopped };

  [[nodiscard]] bool is_due() const;
  /// `quarters` is 0 for where a fold is due, and 4 for where it is far behind.
  [[nodiscard]] bool has_gathered(unsigned quarters) const;
  void measure();
  [[nodiscard]] fold_result commit(std::vector<key_table::checkpoint>& checkpoints,
                                   std::uint64_t batch,
                                   const std::vector<key_table::aged_row>& discarded,
                                   const std::stop_token& stop);
  void run(const std::stop_token& stop);
  void plan_sweep();
  [[nodiscard]] fold_result fold_next(const std::stop_token& stop);
  void scrub();

  const lmdb_options& options_;
  layered_partition::shared_state& shared_;
  std::span<layered_partition> partitions_;
  journal& journal_;
  scrubber scrubber_;
  write_retrier retrier_;

  disk_space space_;
  /// How much the overlays may take before a fold is due.
  std::atomic<std::size_t> budget_ = 0;
  /// For each partition, how much of the journal the table covers.
  std::vector<journal_mark> covered_;
  /// Those that the disk had no room for when it was last their turn.
  std::set<std::size_t> left_out_;
  std::size_t next_ = 0;
  std::atomic<bool> wants_sweep_ = false;
  /// How many more partitions are to be folded, whatever the budget says.
  std::size_t left_to_sweep_ = 0;
  std::uint64_t journalled_at_last_plan_ = 0;
  std::size_t indexed_ = 0;

  std::mutex mutex_;
  std::condition_variable_any wake_;
  std::jthread thread_;
};

} // namespace keyward

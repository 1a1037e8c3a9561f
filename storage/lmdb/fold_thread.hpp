#pragma once

#include "storage/lmdb/journal.hpp"
#include "storage/lmdb/layered_partition.hpp"
#include "storage/lmdb/lmdb_store.hpp"
#include "storage/lmdb/scrubber.hpp"

#include <span>

namespace keyward {

/// Folds what the partitions hold in memory into the key table, and then lets the journal drop the
/// batches that the fold covers. Between folds it runs the scrubber.
class fold_thread {
public:
  /// Starts at once. The arguments must outlive it.
  fold_thread(const lmdb_options& options, layered_partition::shared_state& shared,
              std::span<layered_partition> partitions, journal& steps);

  /// Begins a fold if enough has gathered, and holds the journal if far too much has.
  void wake_if_due();

  /// How much may wait for a fold before acknowledgements stop until the disk has caught up.
  [[nodiscard]] std::size_t max_backlog_bytes() const noexcept { return 3 * options_.fold_bytes; }
  [[nodiscard]] bool is_far_behind() const { return shared_.unfolded_bytes > max_backlog_bytes(); }

  /// Why the table takes no writes just now, if it does not.
  [[nodiscard]] std::optional<std::string> failure() const { return retrier_.failure(); }

private:
  [[nodiscard]] bool is_due() const { return shared_.unfolded_bytes >= options_.fold_bytes; }
  void run(const std::stop_token& stop);
  bool discard_aged(std::vector<key_table::aged_row>& aged);
  bool fold(const std::vector<key_table::aged_row>& aged, const std::stop_token& stop);
  void scrub();

  const lmdb_options& options_;
  layered_partition::shared_state& shared_;
  std::span<layered_partition> partitions_;
  journal& journal_;
  scrubber scrubber_;
  write_retrier retrier_;

  std::mutex mutex_;
  std::condition_variable_any wake_;
  std::jthread thread_;
};

} // namespace keyward

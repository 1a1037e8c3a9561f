#include "storage/lmdb/fold_thread.hpp"

namespace keyward {
namespace {

/// A fold goes through the partitions in transactions of about this many rows. LMDB holds a
/// transaction's pages in memory, and the journal's syncs wait behind them on their way to the
/// disk.
constexpr std::size_t rows_a_transaction = 1024;
constexpr std::chrono::milliseconds hurried_scrub_interval{100};

} // namespace

fold_thread::fold_thread(const lmdb_options& options, layered_partition::shared_state& shared,
                         std::span<layered_partition> partitions, journal& steps)
    : options_{options}, shared_{shared}, partitions_{partitions}, journal_{steps},
      scrubber_{shared.table, partitions.size(),
                [partitions](partition_id partition, const std::string& key) {
                  return partitions[index_of(partition)].is_overlaid(key);
                }},
      retrier_{options.listener.on_warning},
      thread_{[this](const std::stop_token& stop) { run(stop); }} {}

void fold_thread::wake_if_due() {
  if (!is_due())
    return;
  const std::scoped_lock lock{mutex_};
  journal_.hold(is_far_behind());
  wake_.notify_one();
}

void fold_thread::run(const std::stop_token& stop) try {
  std::unique_lock lock{mutex_};
  auto fold_at = std::chrono::steady_clock::now() + options_.fold_interval;
  std::size_t unfolded_before = 0;
  for (bool more_to_discard = false;;) {
    const auto wanted_now = [&] { return more_to_discard || shared_.mended || is_due(); };
    const auto scrub_at = scrubber_.is_hurried()
                              ? std::chrono::steady_clock::now() + hurried_scrub_interval
                              : fold_at;
    const bool early = wake_.wait_until(lock, stop, std::min(fold_at, scrub_at), wanted_now);
    if (stop.stop_requested())
      return;
    lock.unlock();
    if (shared_.mended.exchange(false))
      scrubber_.restart();
    if (early || std::chrono::steady_clock::now() >= fold_at) {
      // At this pace a full fold is soon due, and would rewrite the same pages again.
      const bool can_wait =
          !early && shared_.unfolded_bytes - unfolded_before > options_.fold_bytes / 16;
      std::vector<key_table::aged_row> aged;
      more_to_discard = !can_wait && discard_aged(aged);
      if (!can_wait && !fold(aged, stop))
        return;
      unfolded_before = shared_.unfolded_bytes;
      fold_at = std::chrono::steady_clock::now() + options_.fold_interval;
    }
    scrub();
    lock.lock();
    journal_.hold(is_far_behind());
  }
} catch (const std::exception& cause) {
  options_.listener.on_failure(cause);
}

/// Returns whether there may be more.
bool fold_thread::discard_aged(std::vector<key_table::aged_row>& aged) {
  bool more = false;
  for (layered_partition& each : partitions_)
    if (each.discard_aged(aged))
      more = true;
  return more;
}

/// Returns false if it was stopped first. Each partition's header says how far it has got, so a
/// fold that is cut short leaves nothing to mend.
bool fold_thread::fold(const std::vector<key_table::aged_row>& aged, const std::stop_token& stop) {
  // A step reaches memory before the journal, so what is taken below covers these batches.
  const std::uint64_t covered = journal_.last_batch();
  const std::size_t bytes = shared_.unfolded_bytes;
  std::vector<key_table::checkpoint> checkpoints;
  std::vector<key_table::aged_row> discarded;
  std::size_t rows = 0;
  bool any_written = false;
  auto next_aged = aged.begin();
  for (layered_partition& partition : partitions_) {
    for (; next_aged != aged.end() && next_aged->partition == partition.id(); ++next_aged)
      discarded.push_back(*next_aged);
    if (auto taken = partition.begin_folding())
      rows += checkpoints.emplace_back(std::move(*taken)).rows->size();

    const bool is_last = &partition == &partitions_.back();
    any_written = any_written || !checkpoints.empty() || !discarded.empty();
    if (is_last ? !any_written : rows < rows_a_transaction)
      continue;
    const auto write = [&] {
      shared_.table.fold(checkpoints, is_last ? std::optional{covered} : std::nullopt, discarded);
    };
    if (stop.stop_requested() || !retrier_.run(write, stop))
      return false;
    for (layered_partition& each : partitions_)
      each.end_folding();
    checkpoints.clear();
    discarded.clear();
    rows = 0;
  }
  journal_.release(covered);
  shared_.unfolded_bytes -= bytes;
  return true;
}

void fold_thread::scrub() {
  for (const auto& [partition, found] : scrubber_.step()) {
    if (found)
      partitions_[index_of(partition)].note_damage(*found);
    else
      partitions_[index_of(partition)].note_sound();
  }
}

} // namespace keyward

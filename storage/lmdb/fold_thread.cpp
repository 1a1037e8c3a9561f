#include "storage/lmdb/fold_thread.hpp"

namespace keyward {
namespace {

/// A transaction takes partitions until it has about this much. LMDB holds its pages in memory,
/// and the journal's syncs wait behind them on their way to the disk.
constexpr std::size_t rows_a_transaction = 1024;
constexpr std::size_t bytes_a_transaction = std::size_t{4} << 20U;
constexpr std::chrono::milliseconds hurried_scrub_interval{100};

/// A fold rewrites every page that it touches. So that a write to a large table costs no more
/// pages than one to a small table, the budget grows with it, until a restart would take too long.
std::size_t budget_for(const lmdb_options& options, const store_usage& stored) {
  return std::clamp<std::size_t>(stored.bytes / 4, options.fold_bytes, 8 * options.fold_bytes);
}

} // namespace

fold_thread::fold_thread(const lmdb_options& options, layered_partition::shared_state& shared,
                         std::span<layered_partition> partitions, journal& steps,
                         std::uint64_t folded)
    : options_{options}, shared_{shared}, partitions_{partitions}, journal_{steps},
      scrubber_{shared.table, partitions.size(),
                [partitions](partition_id partition, const std::string& key) {
                  return partitions[index_of(partition)].is_overlaid(key);
                }},
      retrier_{options.listener.on_warning}, budget_{budget_for(options, shared.meter.read())},
      covered_(partitions.size(), journal_mark{folded}),
      thread_{[this](const std::stop_token& stop) { run(stop); }} {}

// The journal has the steps of a whole round, of which the overlays still have half.
bool fold_thread::is_due() const {
  return shared_.unfolded_bytes >= budget_ || journal_.unreleased_bytes() >= 5 * budget_ / 2;
}

bool fold_thread::is_far_behind() const {
  return shared_.unfolded_bytes > 2 * budget_ || journal_.unreleased_bytes() > 7 * budget_ / 2;
}

void fold_thread::wake_if_due() {
  if (!is_due())
    return;
  const std::scoped_lock lock{mutex_};
  journal_.hold(is_far_behind());
  wake_.notify_one();
}

void fold_thread::run(const std::stop_token& stop) try {
  const auto has_fold = [this] { return left_to_sweep_ > 0 || is_due(); };
  const auto has_work = [&] {
    return has_fold() || shared_.mended || indexed_ < partitions_.size();
  };
  std::unique_lock lock{mutex_};
  auto sweep_at = clock::now() + options_.fold_interval;
  auto scrub_at = clock::now() + hurried_scrub_interval;
  while (wake_.wait_until(lock, stop, std::min(sweep_at, scrub_at), has_work),
         !stop.stop_requested()) {
    lock.unlock();
    if (shared_.mended.exchange(false)) {
      scrubber_.restart();
      scrub_at = clock::now();
      left_to_sweep_ = partitions_.size();
    }
    if (clock::now() >= sweep_at) {
      plan_sweep();
      sweep_at = clock::now() + options_.fold_interval;
    }
    if (indexed_ < partitions_.size())
      partitions_[indexed_++].make_index();
    const bool was_sweeping = left_to_sweep_ > 0;
    if (has_fold() && !fold_next(stop))
      return;
    if (was_sweeping && left_to_sweep_ == 0)
      shared_.overlay_memory.trim();
    if (clock::now() >= scrub_at) {
      scrub();
      scrub_at = scrubber_.is_hurried() ? clock::now() + hurried_scrub_interval : sweep_at;
    }
    lock.lock();
    journal_.hold(is_far_behind());
  }
} catch (const std::exception& cause) {
  options_.listener.on_failure(cause);
}

/// Unless the budget will soon be reached at this pace, and the same pages be written again.
void fold_thread::plan_sweep() {
  const std::uint64_t journalled = journal_.end().bytes;
  if (journalled - std::exchange(journalled_at_last_plan_, journalled) <= budget_ / 16)
    left_to_sweep_ = partitions_.size();
}

/// Returns false if it was stopped first. Each partition's header says how far it has got, so a
/// round that is cut short leaves nothing to mend.
bool fold_thread::fold_next(const std::stop_token& stop) {
  // A step reaches memory before the journal, so what is taken below covers these batches.
  const journal_mark journalled = journal_.end();
  const std::uint64_t covered_before = covered_[next_].batch;
  std::vector<key_table::checkpoint> checkpoints;
  std::vector<key_table::aged_row> discarded;
  for (std::size_t taken = 0, rows = 0, bytes = 0;
       taken < partitions_.size() && rows < rows_a_transaction && bytes < bytes_a_transaction;
       ++taken) {
    left_to_sweep_ -= left_to_sweep_ > 0 ? 1 : 0;
    if (partitions_[next_].discard_aged(discarded))
      left_to_sweep_ = partitions_.size();
    if (auto next = partitions_[next_].begin_folding()) {
      rows += next->rows->size();
      bytes += next->footprint;
      checkpoints.push_back(std::move(*next));
    }
    covered_[next_] = journalled;
    next_ = (next_ + 1) % partitions_.size();
  }

  const journal_mark covered = covered_[next_];
  if (checkpoints.empty() && discarded.empty() && covered.batch == covered_before)
    return true;
  if (!retrier_.run([&] { shared_.table.fold(checkpoints, covered.batch, discarded); }, stop))
    return false;
  const key_table::index_changes unchanged;
  for (layered_partition& each : partitions_) {
    const auto folded =
        std::ranges::find(checkpoints, each.id(), &key_table::checkpoint::partition);
    each.end_folding(folded == checkpoints.end() ? unchanged : folded->changes);
  }
  // One that had to be tried again has cost them their indexes.
  for (const key_table::checkpoint& each : checkpoints)
    if (each.changes.are_unknown)
      partitions_[index_of(each.partition)].make_index();
  journal_.release(covered);
  budget_ = budget_for(options_, shared_.meter.read());
  return true;
}

void fold_thread::scrub() {
  for (const auto& [partition, found] : scrubber_.step()) {
    layered_partition& checked = partitions_[index_of(partition)];
    if (found) {
      checked.note_damage(*found);
    } else {
      checked.note_sound();
      checked.make_index();
    }
  }
}

} // namespace keyward

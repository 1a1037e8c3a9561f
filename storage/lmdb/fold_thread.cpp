#include "storage/lmdb/fold_thread.hpp"

namespace keyward {
namespace {

/// A transaction takes partitions until it has about this much. LMDB holds its pages in memory,
/// and the journal's syncs wait behind them on their way to the disk.
constexpr std::size_t rows_a_transaction = 1024;
constexpr std::size_t bytes_a_transaction = std::size_t{4} << 20U;
constexpr std::chrono::milliseconds hurried_scrub_interval{100};

constexpr std::chrono::milliseconds measuring_interval{250};
constexpr std::chrono::milliseconds no_room_pause{20};
constexpr std::size_t least_budget = std::size_t{1} << 20U;

} // namespace

fold_thread::fold_thread(const lmdb_options& options, layered_partition::shared_state& shared,
                         std::span<layered_partition> partitions, journal& steps,
                         std::uint64_t folded)
    : options_{options}, shared_{shared}, partitions_{partitions}, journal_{steps},
      scrubber_{shared.table, partitions.size(),
                [partitions](partition_id partition, const std::string& key) {
                  return partitions[index_of(partition)].is_overlaid(key);
                }},
      retrier_{options.listener.on_warning}, space_{options, shared.meter.read().bytes},
      covered_(partitions.size(), journal_mark{folded}) {
  measure();
  thread_ = std::jthread{[this](const std::stop_token& stop) { run(stop); }};
}

// A fold rewrites every page that it touches. So that a write to a large table costs no more pages
// than one to a small table, the budget grows with it, until a restart would take too long. What is
// unfolded can come to twice the budget, and take three times its size on disk.
void fold_thread::measure() {
  space_.set_stuck(!left_out_.empty());
  space_.measure(shared_.table.file().space(), shared_.folded_entry_bytes);
  budget_ = std::min({std::clamp<std::size_t>(shared_.meter.read().bytes / 4, options_.fold_bytes,
                                              8 * options_.fold_bytes),
                      options_.limits.unfolded_bytes, std::max(space_.room() / 6, least_budget)});
}

// The journal has the steps of a whole round, of which the overlays still have half.
bool fold_thread::has_gathered(unsigned quarters) const {
  const std::size_t budget = budget_;
  return shared_.unfolded_bytes >= budget * (4 + quarters) / 4 ||
         journal_.unreleased_bytes() >=
             std::min(budget * (10 + quarters) / 4, space_.journal_bound() * (8 + quarters) / 16);
}

bool fold_thread::is_due() const {
  return has_gathered(0);
}

// If folds wait for room, only deletes can make it, and those must not wait for folds.
bool fold_thread::is_behind() const {
  return has_gathered(1) && !space_.is_stuck();
}

bool fold_thread::is_far_behind() const {
  return has_gathered(4) && !space_.is_stuck();
}

void fold_thread::sweep_soon() {
  if (wants_sweep_.exchange(true))
    return;
  const std::scoped_lock lock{mutex_};
  wake_.notify_one();
}

void fold_thread::wake_if_due() {
  if (!is_due())
    return;
  const std::scoped_lock lock{mutex_};
  journal_.hold(is_far_behind());
  wake_.notify_one();
}

void fold_thread::run(const std::stop_token& stop) try {
  const auto has_fold = [this] { return left_to_sweep_ > 0 || is_due() || !left_out_.empty(); };
  const auto has_work = [&] {
    return has_fold() || wants_sweep_ || shared_.mended || indexed_ < partitions_.size();
  };
  std::unique_lock lock{mutex_};
  auto sweep_at = clock::now() + options_.fold_interval;
  auto scrub_at = clock::now() + hurried_scrub_interval;
  while (wake_.wait_until(lock, stop,
                          std::min({sweep_at, scrub_at, clock::now() + measuring_interval}),
                          has_work),
         !stop.stop_requested()) {
    lock.unlock();
    if (shared_.mended.exchange(false)) {
      scrubber_.restart();
      scrub_at = clock::now();
      left_to_sweep_ = partitions_.size();
    }
    if (left_to_sweep_ == 0 && wants_sweep_.exchange(false))
      left_to_sweep_ = partitions_.size();
    if (clock::now() >= sweep_at) {
      plan_sweep();
      sweep_at = clock::now() + options_.fold_interval;
    }
    if (indexed_ < partitions_.size())
      partitions_[indexed_++].make_index();
    const bool was_sweeping = left_to_sweep_ > 0;
    const fold_result result = has_fold() ? fold_next(stop) : fold_result::done;
    if (result == fold_result::stopped)
      return;
    measure();
    if (was_sweeping && left_to_sweep_ == 0)
      shared_.overlay_memory.trim();
    if (clock::now() >= scrub_at) {
      scrub();
      scrub_at = scrubber_.is_hurried() ? clock::now() + hurried_scrub_interval : sweep_at;
    }
    lock.lock();
    journal_.hold(is_far_behind());
    if (result == fold_result::no_room)
      wake_.wait_for(lock, stop, no_room_pause, [] { return false; });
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

/// Each partition's header says how far it has got, so a round that is cut short leaves nothing to
/// mend.
fold_thread::fold_result fold_thread::fold_next(const std::stop_token& stop) {
  // A step reaches memory before the journal, so what is taken below covers these batches.
  const journal_mark journalled = journal_.end();
  std::vector<journal_mark> covered = covered_;
  std::vector<key_table::checkpoint> checkpoints;
  std::vector<key_table::aged_row> discarded;
  for (std::size_t taken = 0, rows = 0, bytes = 0, growth = 0;
       taken < partitions_.size() && rows < rows_a_transaction && bytes < bytes_a_transaction;
       ++taken, next_ = (next_ + 1) % partitions_.size()) {
    layered_partition& folded = partitions_[next_];
    left_to_sweep_ -= left_to_sweep_ > 0 ? 1 : 0;
    const std::uint64_t more = folded.growth();
    if (more > 0 && !space_.can_fold(growth + more)) {
      left_out_.insert(next_);
      continue;
    }
    left_out_.erase(next_);
    growth += more;
    if (folded.discard_aged(discarded))
      left_to_sweep_ = partitions_.size();
    if (auto next = folded.begin_folding()) {
      rows += next->rows->size();
      bytes += next->footprint;
      checkpoints.push_back(std::move(*next));
    }
    covered[next_] = journalled;
  }

  const journal_mark least = std::ranges::min(covered, {}, &journal_mark::batch);
  if (checkpoints.empty() && discarded.empty() &&
      least.batch == std::ranges::min(covered_, {}, &journal_mark::batch).batch) {
    covered_ = std::move(covered);
    return left_out_.empty() ? fold_result::done : fold_result::no_room;
  }
  const fold_result result = commit(checkpoints, least.batch, discarded, stop);
  if (result == fold_result::done) {
    covered_ = std::move(covered);
    journal_.release(least);
  }
  return result;
}

fold_thread::fold_result fold_thread::commit(std::vector<key_table::checkpoint>& checkpoints,
                                             std::uint64_t batch,
                                             const std::vector<key_table::aged_row>& discarded,
                                             const std::stop_token& stop) {
  bool had_room = true;
  const auto attempt = [&] {
    try {
      shared_.table.fold(checkpoints, batch, discarded);
    } catch (const damage&) {
      throw;
    } catch (const error&) {
      // LMDB's own code for this differs with how much it could write.
      had_room = !space_.is_full();
      if (had_room)
        throw;
    }
  };
  if (!retrier_.run(attempt, stop))
    return fold_result::stopped;

  if (!had_room) {
    shared_.table.file().drop_unused_tail(options_.limits.disk.reserve / 2);
    for (const key_table::checkpoint& each : checkpoints) {
      partitions_[index_of(each.partition)].abandon_folding();
      left_out_.insert(index_of(each.partition));
    }
    return fold_result::no_room;
  }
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
  return fold_result::done;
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

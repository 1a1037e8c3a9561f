#include "storage/lmdb/lmdb_store.hpp"

#include "messages/protocol/codec.hpp"
#include "storage/deadline_index.hpp"
#include "storage/disk_format.hpp"
#include "storage/lmdb/journal.hpp"
#include "storage/lmdb/key_table.hpp"
#include "storage/usage_meter.hpp"

#include <span>

namespace keyward {
namespace {

/// With this many folds' worth waiting, acknowledgements stop until the disk has caught up.
constexpr std::size_t max_folds_behind = 4;
constexpr std::size_t max_discards_per_partition = 1000;

/// Walks two overlays in key order as if they were one, in which `upper` hides `lower`.
class overlay_cursor {
public:
  overlay_cursor(const row_overlay& upper, const row_overlay& lower, std::string_view after)
      : upper_{upper.upper_bound(after), upper.end()},
        lower_{lower.upper_bound(after), lower.end()} {}

  /// Null at the end.
  [[nodiscard]] const std::string* key() const {
    return upper_.empty() && lower_.empty() ? nullptr : &front().first;
  }

  row take() {
    row next{front().first, front().second};
    for (rest* each : {&upper_, &lower_})
      if (!each->empty() && each->front().first == next.key)
        each->skip();
    return next;
  }

private:
  struct rest {
    row_overlay::const_iterator next;
    row_overlay::const_iterator end;

    [[nodiscard]] bool empty() const { return next == end; }
    [[nodiscard]] const row_overlay::value_type& front() const { return *next; }
    void skip() { ++next; }
  };

  [[nodiscard]] const row_overlay::value_type& front() const {
    const bool from_upper =
        lower_.empty() || (!upper_.empty() && upper_.front().first <= lower_.front().first);
    return from_upper ? upper_.front() : lower_.front();
  }

  rest upper_;
  rest lower_;
};

/// A write-ahead journal and a checkpoint, each in an LMDB file of its own, so that a long fold
/// never holds up an acknowledgement.
///
/// A step goes to memory and to the journal. A background thread folds what memory holds into the
/// key table, and the journal then drops the batches that the fold covers. A read looks at the
/// rows written since the last fold began, then at those being folded, then in the table.
class lmdb_store final : public store {
public:
  explicit lmdb_store(lmdb_options options)
      : options_{std::move(options)}, table_{options_.table_file, options_.partitions},
        partitions_{load_partitions()},
        journal_{options_.journal_file, [this](const journal::item& item) { replay(item); },
                 options_.on_failure},
        folder_{[this](const std::stop_token& stop) { fold_until(stop); }} {}

  void apply(partition_id partition, const store_step& step) override {
    std::string encoded = to_bytes(step);
    const std::uint64_t sequence = apply_in_memory(partition, step, encoded.size());
    journal_.add({partition, sequence, std::move(encoded)});
  }

  void sync(std::function<void()> saved) override {
    if (unfolded_bytes_ >= options_.fold_bytes) {
      const std::scoped_lock lock{mutex_};
      journal_.hold(far_behind());
      wake_.notify_one();
    }
    journal_.sync(std::move(saved));
  }

  [[nodiscard]] partition_state state(partition_id partition) const override {
    const contents& in = partitions_[index_of(partition)];
    const std::scoped_lock lock{in.mutex};
    return in.header.state;
  }

  [[nodiscard]] std::optional<entry> find(partition_id partition,
                                          std::string_view key) const override {
    const std::scoped_lock lock{partitions_[index_of(partition)].mutex};
    return find_locked(partition, key);
  }

  [[nodiscard]] std::vector<row> scan(partition_id partition, std::string_view after,
                                      std::size_t max_bytes) const override {
    const contents& in = partitions_[index_of(partition)];
    const std::scoped_lock lock{in.mutex};
    overlay_cursor newer{in.recent, in.folding, after};
    std::vector<row> found;
    std::size_t bytes = 0;
    const auto keep = [&](row next) {
      if (next.entry && bytes < max_bytes)
        bytes += found.emplace_back(std::move(next)).footprint();
    };
    table_.scan(partition, after, [&](row stored) {
      bool hidden = false;
      while (bytes < max_bytes && newer.key() != nullptr && *newer.key() <= stored.key) {
        hidden = *newer.key() == stored.key;
        keep(newer.take());
      }
      if (!hidden)
        keep(std::move(stored));
      return bytes < max_bytes;
    });
    while (bytes < max_bytes && newer.key() != nullptr)
      keep(newer.take());
    return found;
  }

  void discard(partition_id partition, discard_horizon horizon) override {
    contents& in = partitions_[index_of(partition)];
    const std::scoped_lock lock{in.mutex};
    in.horizon = horizon;
  }

  [[nodiscard]] std::vector<std::string> expired(partition_id partition, wall_time now,
                                                 std::size_t limit) const override {
    const contents& in = partitions_[index_of(partition)];
    const std::scoped_lock lock{in.mutex};
    std::vector<std::string> found = in.unfolded_deadlines.due(now, limit);
    if (now < in.first_folded_deadline || found.size() == limit)
      return found;
    wall_time first = wall_time::max();
    table_.scan_deadlines(partition, in.first_folded_deadline, [&](wall_time due, std::string key) {
      if (in.recent.contains(key) || in.folding.contains(key))
        return true;
      first = std::min(first, due);
      if (due <= now)
        found.push_back(std::move(key));
      return due <= now && found.size() < limit;
    });
    in.first_folded_deadline = first;
    return found;
  }

  [[nodiscard]] store_usage usage() const override { return meter_.read(); }
  [[nodiscard]] store_usage usage_in(std::string_view name) const override {
    return meter_.read(name);
  }

  [[nodiscard]] usage_by_namespace census(partition_id partition) const override {
    const contents& in = partitions_[index_of(partition)];
    const std::scoped_lock lock{in.mutex};
    return in.header.usage;
  }

  [[nodiscard]] bool congested() const override {
    return far_behind() || journal_.queued_bytes() > max_folds_behind * options_.fold_bytes;
  }

private:
  struct contents {
    mutable std::mutex mutex;
    key_table::header header;
    row_overlay recent;
    /// Only the folding thread changes this, so it may read it without the lock.
    row_overlay folding;
    bool changed = false;
    discard_horizon horizon;
    /// Of the entries in the two overlays.
    deadline_index unfolded_deadlines;
    /// No entry that is only in the table expires before this.
    mutable wall_time first_folded_deadline;
  };

  std::vector<contents> load_partitions() {
    std::vector<contents> loaded(options_.partitions);
    for (std::size_t i = 0; i < loaded.size(); ++i) {
      loaded[i].header = table_.load(static_cast<partition_id>(i));
      for (const auto& [name, usage] : loaded[i].header.usage)
        meter_.replace(name, {}, usage);
    }
    return loaded;
  }

  void replay(const journal::item& item) {
    const std::uint64_t expected = partitions_.at(index_of(item.partition)).header.sequence + 1;
    if (item.sequence > expected)
      throw damaged(options_.table_file, "it is older than the journal beside it");
    if (item.sequence == expected)
      apply_in_memory(item.partition, from_bytes<store_step>(item.step), item.step.size());
  }

  std::uint64_t apply_in_memory(partition_id partition, const store_step& step, std::size_t size) {
    contents& in = partitions_[index_of(partition)];
    const std::scoped_lock lock{in.mutex};
    advance(in.header.state, step, [&](const row& written) { put_locked(partition, written); });
    in.changed = true;
    unfolded_bytes_ += size;
    return ++in.header.sequence;
  }

  [[nodiscard]] std::optional<entry> find_locked(partition_id partition,
                                                 std::string_view key) const {
    const contents& in = partitions_[index_of(partition)];
    for (const row_overlay* overlay : {&in.recent, &in.folding})
      if (const auto found = overlay->find(key); found != overlay->end())
        return found->second;
    return table_.find(partition, key);
  }

  void put_locked(partition_id partition, const row& written) {
    contents& in = partitions_[index_of(partition)];
    if (!written.entry || written.entry->kind != entry_kind::receipt) {
      const std::optional<entry> old = find_locked(partition, written.key);
      const store_usage before = usage_of(written.key, old);
      const store_usage after = usage_of(written.key, written.entry);
      replace_usage(in.header.usage, namespace_of(written.key), before, after);
      meter_.replace(namespace_of(written.key), before, after);
      in.unfolded_deadlines.remove(written.key, old);
      in.unfolded_deadlines.add(written.key, written.entry);
    }
    // The content was counted when its step arrived.
    if (in.recent.insert_or_assign(written.key, written.entry).second)
      unfolded_bytes_ += row{}.footprint();
    in.changed = true;
  }

  [[nodiscard]] bool far_behind() const {
    return unfolded_bytes_ > max_folds_behind * options_.fold_bytes;
  }

  void fold_until(const std::stop_token& stop) try {
    std::unique_lock lock{mutex_};
    for (bool more_to_discard = false;;) {
      wake_.wait_for(lock, stop, options_.fold_interval,
                     [&] { return more_to_discard || unfolded_bytes_ >= options_.fold_bytes; });
      if (stop.stop_requested())
        return;
      lock.unlock();
      std::vector<key_table::aged_row> aged;
      more_to_discard = discard_aged(aged);
      fold(aged);
      lock.lock();
      journal_.hold(far_behind());
    }
  } catch (const std::exception& cause) {
    options_.on_failure(cause);
  }

  /// Removes rows that are past their horizon, and lists them. Returns whether there may be more.
  bool discard_aged(std::vector<key_table::aged_row>& aged) {
    bool more = false;
    for (std::size_t i = 0; i < partitions_.size(); ++i) {
      const auto partition = static_cast<partition_id>(i);
      const std::scoped_lock lock{partitions_[i].mutex};
      const std::size_t first = aged.size();
      table_.list_older(partition, partitions_[i].horizon, max_discards_per_partition, aged);
      more = more || aged.size() - first >= max_discards_per_partition;
      for (const key_table::aged_row& old : std::span{aged}.subspan(first)) {
        const auto held = find_locked(partition, old.key);
        if (held && held->kind == old.kind && held->written == old.written)
          put_locked(partition, {old.key, std::nullopt});
      }
    }
    return more;
  }

  void fold(const std::vector<key_table::aged_row>& aged) {
    // A step reaches memory before the journal, so what is taken below covers these batches.
    const std::uint64_t covered = journal_.last_batch();
    const std::size_t bytes = unfolded_bytes_;
    std::vector<key_table::checkpoint> checkpoints;
    for (std::size_t i = 0; i < partitions_.size(); ++i) {
      contents& in = partitions_[i];
      const std::scoped_lock lock{in.mutex};
      if (std::exchange(in.changed, false)) {
        in.folding.swap(in.recent);
        checkpoints.push_back({static_cast<partition_id>(i), in.header, &in.folding});
      }
    }
    if (!checkpoints.empty() || !aged.empty())
      table_.fold(checkpoints, aged);
    journal_.release(covered);

    for (contents& in : partitions_) {
      row_overlay folded; // Freed outside the lock.
      const std::scoped_lock lock{in.mutex};
      folded.swap(in.folding);
      for (const auto& [key, held] : folded) {
        if (!held || !held->lifespan || in.recent.contains(key))
          continue;
        in.unfolded_deadlines.remove(key, held);
        in.first_folded_deadline = std::min(in.first_folded_deadline, held->lifespan->expires);
      }
    }
    unfolded_bytes_ -= bytes;
  }

  lmdb_options options_;
  usage_meter meter_;
  std::atomic<std::size_t> unfolded_bytes_ = 0;
  key_table table_;
  std::vector<contents> partitions_;
  journal journal_;

  std::mutex mutex_;
  std::condition_variable_any wake_;

  std::jthread folder_;
};

} // namespace

std::unique_ptr<store> open_lmdb_store(lmdb_options options) {
  return std::make_unique<lmdb_store>(std::move(options));
}

} // namespace keyward

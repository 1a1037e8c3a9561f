#include "storage/lmdb/lmdb_store.hpp"

#include "messages/protocol/codec.hpp"
#include "storage/deadline_index.hpp"
#include "storage/lmdb/journal.hpp"
#include "storage/lmdb/overlay_cursor.hpp"
#include "storage/lmdb/replaced_rows.hpp"
#include "storage/lmdb/scrubber.hpp"
#include "storage/usage_meter.hpp"

#include <fmt/core.h>

#include <span>

namespace keyward {
namespace {

/// With this many folds' worth waiting, acknowledgements stop until the disk has caught up.
constexpr std::size_t max_folds_behind = 3;
/// A fold goes through the partitions in transactions of about this many rows. LMDB holds a
/// transaction's pages in memory, and the journal's syncs wait behind them on their way to the
/// disk.
constexpr std::size_t rows_a_transaction = 1024;
constexpr std::size_t usual_row_bytes = 256;
constexpr std::size_t max_discards_per_partition = 1000;
constexpr std::size_t recheck_bytes = std::size_t{1} << 20U;
constexpr std::chrono::milliseconds hurried_scrub_interval{100};

std::optional<entry> entry_in(std::string_view overlaid) {
  return overlaid.empty() ? std::nullopt : std::optional{from_bytes<entry>(overlaid)};
}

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
        journal_{options_.journal_file, table_.folded_batch(),
                 [this](const journal::item& item) { replay(item); }, options_.listener},
        scrubber_{table_, options_.partitions,
                  [this](partition_id partition, const std::string& key) {
                    const contents& in = partitions_[index_of(partition)];
                    const std::scoped_lock lock{in.mutex};
                    return in.is_overlaid(key);
                  }},
        folder_{[this](const std::stop_token& stop) { fold_until(stop); }} {}

  void apply(partition_id partition, const store_step& step) override {
    std::string encoded =
        to_bytes(step, std::holds_alternative<save_changes>(step) ? usual_row_bytes : 0);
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
    return find_sound(partition, key);
  }

  [[nodiscard]] std::optional<entry> find_to_replace(partition_id partition,
                                                     std::string_view key) const override {
    const contents& in = partitions_[index_of(partition)];
    const std::scoped_lock lock{in.mutex};
    std::optional<entry> found = find_sound(partition, key);
    in.replaced.note(key, found);
    return found;
  }

  [[nodiscard]] std::vector<row> scan(partition_id partition, std::string_view after,
                                      std::size_t max_bytes) const override {
    std::vector<row> found = salvage(partition, after, max_bytes);
    if (std::ranges::all_of(found, [](const row& each) { return each.entry.has_value(); }))
      return found;
    note_damage(partition, table_.bad_checksum());
    throw table_.bad_checksum();
  }

  [[nodiscard]] std::vector<row> salvage(partition_id partition, std::string_view after,
                                         std::size_t max_bytes) const override try {
    const contents& in = partitions_[index_of(partition)];
    const std::scoped_lock lock{in.mutex};
    overlay_cursor newer{in.recent, in.folding, after};
    std::vector<row> found;
    std::size_t bytes = 0;
    const auto keep = [&](row next) { bytes += found.emplace_back(std::move(next)).footprint(); };
    const auto keep_newer = [&] {
      if (const auto [key, encoded] = newer.take(); !encoded.empty())
        keep({std::string{key}, from_bytes<entry>(encoded)});
    };
    table_.scan(partition, after, [&](row stored) {
      bool hidden = false;
      while (bytes < max_bytes && !newer.at_end() && newer.key() <= stored.key) {
        hidden = newer.key() == stored.key;
        keep_newer();
      }
      if (!hidden && bytes < max_bytes)
        keep(std::move(stored));
      return bytes < max_bytes;
    });
    while (bytes < max_bytes && !newer.at_end())
      keep_newer();
    return found;
  } catch (const damage& cause) {
    note_damage(partition, cause);
    throw;
  }

  void recheck(partition_id partition) override {
    contents& in = partitions_[index_of(partition)];
    // In one piece, because a page that began after a damaged key could miss rows.
    static_cast<void>(table_.check(partition, {}, std::numeric_limits<std::size_t>::max()));
    usage_by_namespace counted;
    for (auto page = scan(partition, {}, recheck_bytes); !page.empty();
         page = scan(partition, page.back().key, recheck_bytes))
      for (const auto& [key, held] : page)
        replace_usage(counted, namespace_of(key), {}, usage_of(key, held));

    const std::scoped_lock lock{in.mutex};
    for (const auto& [name, usage] : std::exchange(in.header.usage, counted))
      meter_.replace(name, usage, {});
    for (const auto& [name, usage] : counted)
      meter_.replace(name, {}, usage);
    in.changed = true;
    note_sound(partition);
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
      if (in.is_overlaid(key))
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

  [[nodiscard]] std::optional<std::string> write_failure() const override {
    const auto of_journal = journal_.failure();
    return of_journal ? of_journal : fold_retrier_.failure();
  }

  [[nodiscard]] bool is_damaged(partition_id partition) const override {
    return partitions_[index_of(partition)].damaged;
  }

private:
  struct contents {
    mutable std::mutex mutex;
    key_table::header header;
    row_overlay recent;
    /// Only the folding thread changes this, so it may read it without the lock.
    row_overlay folding;
    mutable replaced_rows replaced;
    bool changed = false;
    discard_horizon horizon;
    /// Of the entries in the two overlays.
    deadline_index unfolded_deadlines;
    /// No entry that is only in the table expires before this.
    mutable wall_time first_folded_deadline;
    mutable std::atomic<bool> damaged = false;

    [[nodiscard]] bool is_overlaid(std::string_view key) const {
      return recent.contains(key) || folding.contains(key);
    }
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
    const std::uint64_t folded = partitions_.at(index_of(item.partition)).header.sequence;
    if (item.is_next_after(folded, options_.table_file))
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

  [[nodiscard]] key_table::lookup find_locked(partition_id partition, std::string_view key) const
      try {
    const contents& in = partitions_[index_of(partition)];
    for (const row_overlay* overlay : {&in.recent, &in.folding})
      if (const auto found = overlay->find(key))
        return {entry_in(*found)};
    key_table::lookup found = table_.find(partition, key);
    if (found.damaged && in.is_overlaid(*found.damaged))
      found.damaged.reset();
    if (found.damaged)
      note_damage(partition, table_.bad_checksum());
    return found;
  } catch (const damage& cause) {
    note_damage(partition, cause);
    throw;
  }

  [[nodiscard]] std::optional<entry> find_sound(partition_id partition,
                                                std::string_view key) const {
    key_table::lookup found = find_locked(partition, key);
    if (found.damaged)
      throw table_.bad_checksum();
    return std::move(found.entry);
  }

  void note_damage(partition_id partition, const damage& cause) const {
    if (!partitions_[index_of(partition)].damaged.exchange(true))
      options_.listener.on_warning(
          fmt::format("in partition {}, {}", index_of(partition), cause.what()));
  }

  void note_sound(partition_id partition) const {
    if (partitions_[index_of(partition)].damaged.exchange(false))
      options_.listener.on_warning(fmt::format("partition {} is whole again", index_of(partition)));
  }

  void put_locked(partition_id partition, const row& written) {
    contents& in = partitions_[index_of(partition)];
    if (!written.entry || written.entry->kind != entry_kind::receipt || in.damaged) {
      std::optional<store_usage> before = in.replaced.take(written.key);
      if (!before || in.damaged) {
        const auto [old, damaged] = find_locked(partition, written.key);
        if (damaged == written.key)
          mended_ = true;
        before = usage_of(written.key, old);
        in.unfolded_deadlines.remove(written.key, old);
      }
      const store_usage after = usage_of(written.key, written.entry);
      if (*before != after) {
        replace_usage(in.header.usage, namespace_of(written.key), *before, after);
        meter_.replace(namespace_of(written.key), *before, after);
      }
      in.unfolded_deadlines.add(written.key, written.entry);
    }
    const std::string encoded =
        written.entry ? to_bytes(*written.entry, written.footprint()) : std::string{};
    // The content was counted when its step arrived.
    if (in.recent.put({written.key, encoded}))
      unfolded_bytes_ += row_overlay::index_bytes;
    in.changed = true;
  }

  [[nodiscard]] bool far_behind() const {
    return unfolded_bytes_ > max_folds_behind * options_.fold_bytes;
  }

  void fold_until(const std::stop_token& stop) try {
    std::unique_lock lock{mutex_};
    auto fold_at = std::chrono::steady_clock::now() + options_.fold_interval;
    std::size_t unfolded_before = 0;
    for (bool more_to_discard = false;;) {
      const auto wanted_now = [&] {
        return more_to_discard || mended_ || unfolded_bytes_ >= options_.fold_bytes;
      };
      const auto scrub_at = scrubber_.is_hurried()
                                ? std::chrono::steady_clock::now() + hurried_scrub_interval
                                : fold_at;
      const bool early = wake_.wait_until(lock, stop, std::min(fold_at, scrub_at), wanted_now);
      if (stop.stop_requested())
        return;
      lock.unlock();
      if (mended_.exchange(false))
        scrubber_.restart();
      if (early || std::chrono::steady_clock::now() >= fold_at) {
        // At this pace a full fold is soon due, and would rewrite the same pages again.
        const bool can_wait =
            !early && unfolded_bytes_ - unfolded_before > options_.fold_bytes / 16;
        std::vector<key_table::aged_row> aged;
        more_to_discard = !can_wait && discard_aged(aged);
        if (!can_wait && !fold(aged, stop))
          return;
        unfolded_before = unfolded_bytes_;
        fold_at = std::chrono::steady_clock::now() + options_.fold_interval;
      }
      scrub();
      lock.lock();
      journal_.hold(far_behind());
    }
  } catch (const std::exception& cause) {
    options_.listener.on_failure(cause);
  }

  void scrub() {
    for (const auto& [partition, found] : scrubber_.step()) {
      if (found)
        note_damage(partition, *found);
      else
        note_sound(partition);
    }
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
        const auto [held, damaged] = find_locked(partition, old.key);
        if (!damaged && held && held->kind == old.kind && held->written == old.written)
          put_locked(partition, {old.key, std::nullopt});
      }
    }
    return more;
  }

  /// Returns false if it was stopped first. Each partition's header says how far it has got, so a
  /// fold that is cut short leaves nothing to mend.
  bool fold(const std::vector<key_table::aged_row>& aged, const std::stop_token& stop) {
    // A step reaches memory before the journal, so what is taken below covers these batches.
    const std::uint64_t covered = journal_.last_batch();
    const std::size_t bytes = unfolded_bytes_;
    std::vector<key_table::checkpoint> checkpoints;
    std::vector<key_table::aged_row> discarded;
    std::size_t rows = 0;
    bool any_written = false;
    auto next_aged = aged.begin();
    for (std::size_t i = 0; i < partitions_.size(); ++i) {
      const auto partition = static_cast<partition_id>(i);
      for (; next_aged != aged.end() && next_aged->partition == partition; ++next_aged)
        discarded.push_back(*next_aged);
      if (auto taken = begin_folding(partition))
        rows += checkpoints.emplace_back(std::move(*taken)).rows->size();

      const bool is_last = i + 1 == partitions_.size();
      any_written = any_written || !checkpoints.empty() || !discarded.empty();
      if (is_last ? !any_written : rows < rows_a_transaction)
        continue;
      const auto write = [&] {
        table_.fold(checkpoints, is_last ? std::optional{covered} : std::nullopt, discarded);
      };
      if (stop.stop_requested() || !fold_retrier_.run(write, stop))
        return false;
      end_folding();
      checkpoints.clear();
      discarded.clear();
      rows = 0;
    }
    journal_.release(covered);
    unfolded_bytes_ -= bytes;
    return true;
  }

  std::optional<key_table::checkpoint> begin_folding(partition_id partition) {
    contents& in = partitions_[index_of(partition)];
    const std::scoped_lock lock{in.mutex};
    if (!std::exchange(in.changed, false))
      return std::nullopt;
    in.folding = std::exchange(in.recent, {});
    return key_table::checkpoint{partition, in.header, &in.folding};
  }

  void end_folding() {
    for (std::size_t i = 0; i < partitions_.size(); ++i) {
      contents& in = partitions_[i];
      row_overlay folded; // Freed outside the lock.
      const std::scoped_lock lock{in.mutex};
      folded = std::exchange(in.folding, {});
      table_.refresh(static_cast<partition_id>(i), folded);
      if (in.unfolded_deadlines.empty())
        continue;
      for (const auto& [key, encoded] : folded.items()) {
        const std::optional<entry> held = entry_in(encoded);
        if (!held || !held->lifespan || in.recent.contains(key))
          continue;
        in.unfolded_deadlines.remove(std::string{key}, held);
        in.first_folded_deadline = std::min(in.first_folded_deadline, held->lifespan->expires);
      }
    }
  }

  lmdb_options options_;
  usage_meter meter_;
  std::atomic<std::size_t> unfolded_bytes_ = 0;
  /// A damaged row has been overwritten, in memory so far.
  std::atomic<bool> mended_ = false;
  key_table table_;
  std::vector<contents> partitions_;
  journal journal_;
  scrubber scrubber_;
  write_retrier fold_retrier_{options_.listener.on_warning};

  std::mutex mutex_;
  std::condition_variable_any wake_;

  std::jthread folder_;
};

} // namespace

std::unique_ptr<store> open_lmdb_store(lmdb_options options) {
  return std::make_unique<lmdb_store>(std::move(options));
}

} // namespace keyward

#include "storage/lmdb/lmdb_store.hpp"

#include "messages/codec/codec.hpp"
#include "storage/lmdb/fold_thread.hpp"
#include "storage/lmdb/journal_files.hpp"
#include "storage/lmdb/layered_partition.hpp"

namespace keyward {
namespace {

/// A key table in LMDB behind a write-ahead journal, so that a long fold never holds up an
/// acknowledgement.
///
/// A step goes to its `layered_partition`, in memory, and to the `journal`. The `fold_thread` later
/// moves its rows into the table.
class lmdb_store final : public store {
public:
  explicit lmdb_store(lmdb_options options)
      : options_{std::move(options)}, shared_{{options_.table_file, options_.partitions,
                                               lmdb::mode::write, options_.limits.disk.table},
                                              options_.listener},
        partitions_{layered_partition::load_all(shared_, options_.partitions)},
        journal_{options_.journal_file,
                 recover_journal(options_.journal_file, shared_.table.folded_batch(),
                                 [this](const journal_item& item) { replay(item); }),
                 shared_.table.folded_batch(), options_.listener},
        folds_{options_, shared_, partitions_, journal_, shared_.table.folded_batch()} {}

  void apply(partition_id partition, const store_step& step) override {
    journal_.add(partition, in(partition).apply(step), step);
  }

  void sync(std::function<void()> saved) override {
    folds_.wake_if_due();
    journal_.sync(std::move(saved));
  }

  [[nodiscard]] partition_state state(partition_id partition) const override {
    return in(partition).state();
  }

  [[nodiscard]] std::optional<entry> find(partition_id partition,
                                          std::string_view key) const override {
    std::optional<entry> found;
    inspect(partition, key, [&](const entry_view& held) { found = copy_of(held); });
    return found;
  }

  void inspect(partition_id partition, std::string_view key,
               const std::function<void(const entry_view&)>& use) const override {
    in(partition).inspect(key, use);
  }

  void prefetch(std::span<const row_hint> rows) const override {
    if (rows.size() > 1 &&
        std::ranges::adjacent_find(rows, std::not_equal_to{}, &row_hint::partition) == rows.end())
      return in(rows[0].partition).prefetch_rows(rows);
    for (const auto& [partition, hash] : rows)
      in(partition).prefetch_self();
    for (const auto& [partition, hash] : rows)
      in(partition).prefetch_slots(tag_of(hash));
    for (const auto& [partition, hash] : rows)
      in(partition).prefetch_row(tag_of(hash));
  }

  [[nodiscard]] std::optional<std::uint64_t> rows_written(partition_id partition) const override {
    return in(partition).rows_written();
  }

  [[nodiscard]] std::vector<row> scan(partition_id partition, std::string_view after,
                                      std::size_t max_bytes) const override {
    return in(partition).scan(after, max_bytes);
  }

  [[nodiscard]] std::vector<row> salvage(partition_id partition, std::string_view after,
                                         std::size_t max_bytes) const override {
    return in(partition).salvage(after, max_bytes);
  }

  void recheck(partition_id partition) override { in(partition).recheck(); }

  void discard(partition_id partition, discard_horizon horizon) override {
    if (in(partition).discard(horizon) && horizon.is_urgent)
      folds_.sweep_soon();
  }

  [[nodiscard]] std::vector<std::string> tombstones(partition_id partition, wall_time before,
                                                    std::size_t limit) const override {
    return in(partition).tombstones(before, limit);
  }

  [[nodiscard]] std::vector<std::string> expired(partition_id partition, wall_time now,
                                                 std::size_t limit) const override {
    return in(partition).expired(now, limit);
  }

  [[nodiscard]] store_usage usage() const override { return shared_.meter.read(); }
  [[nodiscard]] store_usage usage_in(std::string_view name) const override {
    return shared_.meter.read(name);
  }

  [[nodiscard]] usage_by_namespace census(partition_id partition) const override {
    return in(partition).census();
  }

  [[nodiscard]] transient_usage transients() const override { return shared_.transients.read(); }
  [[nodiscard]] transient_usage transients_in(partition_id partition) const override {
    return in(partition).transients();
  }

  [[nodiscard]] bool congested() const override {
    return folds_.is_far_behind() || journal_.queued_bytes() > options_.limits.queued_bytes;
  }

  [[nodiscard]] bool is_behind() const override {
    return folds_.is_behind() || journal_.queued_bytes() > options_.limits.queued_bytes / 8;
  }

  [[nodiscard]] std::uint64_t disk_room() const override { return folds_.space().room(); }
  [[nodiscard]] std::uint64_t room_for_entries() const override {
    return folds_.space().room_for_entries();
  }

  [[nodiscard]] std::optional<std::string> write_failure() const override {
    const auto of_journal = journal_.failure();
    return of_journal ? of_journal : folds_.failure();
  }

  [[nodiscard]] bool is_damaged(partition_id partition) const override {
    return in(partition).is_damaged();
  }

private:
  [[nodiscard]] layered_partition& in(partition_id partition) {
    return partitions_[index_of(partition)];
  }
  [[nodiscard]] const layered_partition& in(partition_id partition) const {
    return partitions_[index_of(partition)];
  }

  void replay(const journal_item& item) {
    layered_partition& partition = partitions_.at(index_of(item.partition));
    if (item.is_next_after(partition.sequence(), options_.table_file))
      partition.apply(from_stored_bytes<store_step>(options_.journal_file, item.step));
  }

  lmdb_options options_;
  layered_partition::shared_state shared_;
  std::vector<layered_partition> partitions_;
  journal journal_;
  /// Last, so that it starts after recovery and stops before the rest goes.
  fold_thread folds_;
};

} // namespace

std::unique_ptr<store> open_lmdb_store(lmdb_options options) {
  return std::make_unique<lmdb_store>(std::move(options));
}

} // namespace keyward

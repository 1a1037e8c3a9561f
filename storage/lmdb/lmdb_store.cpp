#include "storage/lmdb/lmdb_store.hpp"

#include "messages/codec/codec.hpp"
#include "storage/lmdb/fold_thread.hpp"
#include "storage/lmdb/journal.hpp"
#include "storage/lmdb/layered_partition.hpp"

namespace keyward {
namespace {

constexpr std::size_t usual_row_bytes = 256;

/// A write-ahead journal and a key table, each in an LMDB file of its own, so that a long fold
/// never holds up an acknowledgement.
///
/// A step goes to its `layered_partition`, in memory, and to the `journal`. The `fold_thread` later
/// moves its rows into the table.
class lmdb_store final : public store {
public:
  explicit lmdb_store(lmdb_options options)
      : options_{std::move(options)},
        shared_{{options_.table_file, options_.partitions}, options_.listener},
        partitions_{layered_partition::load_all(shared_, options_.partitions)},
        journal_{options_.journal_file, shared_.table.folded_batch(),
                 [this](const journal::item& item) { replay(item); }, options_.listener} {
    // Only now that both have been read, so that files which this program cannot use stay as they
    // are. Their records need no conversion: each kind that has changed says which format it is in.
    raise_format_or_warn(options_.listener, [this] {
      shared_.table.raise_format();
      journal_.raise_format();
    });
    folds_.emplace(options_, shared_, partitions_, journal_);
  }

  void apply(partition_id partition, const store_step& step) override {
    std::string encoded =
        to_bytes(step, std::holds_alternative<save_changes>(step) ? usual_row_bytes : 0);
    const std::uint64_t sequence = in(partition).apply(step, encoded.size());
    journal_.add({partition, sequence, std::move(encoded)});
  }

  void sync(std::function<void()> saved) override {
    folds_->wake_if_due();
    journal_.sync(std::move(saved));
  }

  [[nodiscard]] partition_state state(partition_id partition) const override {
    return in(partition).state();
  }

  [[nodiscard]] std::optional<entry> find(partition_id partition,
                                          std::string_view key) const override {
    return in(partition).find(key);
  }

  [[nodiscard]] std::optional<entry> find_to_replace(partition_id partition,
                                                     std::string_view key) const override {
    return in(partition).find_to_replace(key);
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
    in(partition).discard(horizon);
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

  [[nodiscard]] bool congested() const override {
    return folds_->is_far_behind() || journal_.queued_bytes() > folds_->max_backlog_bytes();
  }

  [[nodiscard]] std::optional<std::string> write_failure() const override {
    const auto of_journal = journal_.failure();
    return of_journal ? of_journal : folds_->failure();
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

  void replay(const journal::item& item) {
    layered_partition& partition = partitions_.at(index_of(item.partition));
    if (item.is_next_after(partition.sequence(), options_.table_file))
      partition.apply(from_stored_bytes<store_step>(options_.journal_file, item.step),
                      item.step.size());
  }

  lmdb_options options_;
  layered_partition::shared_state shared_;
  std::vector<layered_partition> partitions_;
  journal journal_;
  /// Last, so that it starts after recovery and stops before the rest goes.
  std::optional<fold_thread> folds_;
};

} // namespace

void raise_format_or_warn(const store_listener& listener, const std::function<void()>& raise) try {
  raise();
} catch (const damage&) {
  throw;
} catch (const error& cause) {
  listener.on_warning(std::string{"the new format is not marked on disk yet: "} + cause.what());
}

std::unique_ptr<store> open_lmdb_store(lmdb_options options) {
  return std::make_unique<lmdb_store>(std::move(options));
}

} // namespace keyward

#pragma once

#include "storage/store/store.hpp"
#include "tests/simulation/ledger.hpp"
#include "tests/simulation/sabotage.hpp"

#include <random>
#include <set>

namespace keyward::test {

/// A memory store that can crash, keeping no more than a real one promises to.
class simulated_disk final : public store {
public:
  /// `defer` runs its argument when the sync is to complete, unless the node crashes first.
  simulated_disk(std::size_t partitions, ledger& truth, sabotage mode,
                 std::function<void(std::function<void()>)> defer);

  /// Each partition loses a random part of the steps that were not synced.
  void crash(std::mt19937_64& random);

  /// While it fails, no sync completes.
  void set_failing(bool failing);
  /// Makes a row unreadable until it is written again, if there is such a row.
  void damage_row(partition_id partition, const std::string& key);
  void set_room(std::uint64_t bytes) { room_ = bytes; }
  void undo_damage() { damaged_.clear(); }

  void apply(partition_id partition, const store_step& step) override;
  void sync(std::function<void()> saved) override;
  [[nodiscard]] std::optional<entry> find(partition_id partition,
                                          std::string_view key) const override;

  [[nodiscard]] partition_state state(partition_id partition) const override {
    return inner_->state(partition);
  }
  [[nodiscard]] std::vector<row> scan(partition_id partition, std::string_view after,
                                      std::size_t max_bytes) const override;
  [[nodiscard]] std::vector<row> salvage(partition_id partition, std::string_view after,
                                         std::size_t max_bytes) const override;
  [[nodiscard]] bool is_damaged(partition_id partition) const override;
  [[nodiscard]] std::optional<std::string> write_failure() const override {
    return failing_ ? std::optional{"a simulated failure"} : std::nullopt;
  }
  void discard(partition_id partition, discard_horizon horizon) override {
    inner_->discard(partition, horizon);
  }
  [[nodiscard]] store_usage usage() const override { return inner_->usage(); }
  [[nodiscard]] store_usage usage_in(std::string_view name) const override {
    return inner_->usage_in(name);
  }
  [[nodiscard]] std::vector<std::string> tombstones(partition_id partition, wall_time before,
                                                    std::size_t limit) const override {
    return inner_->tombstones(partition, before, limit);
  }
  [[nodiscard]] std::vector<std::string> expired(partition_id partition, wall_time now,
                                                 std::size_t limit) const override {
    return inner_->expired(partition, now, limit);
  }
  [[nodiscard]] usage_by_namespace census(partition_id partition) const override {
    return inner_->census(partition);
  }
  [[nodiscard]] transient_usage transients() const override { return inner_->transients(); }
  [[nodiscard]] transient_usage transients_in(partition_id partition) const override {
    return inner_->transients_in(partition);
  }
  [[nodiscard]] std::uint64_t disk_room() const override { return room_; }
  [[nodiscard]] bool congested() const override { return false; }

private:
  std::size_t partitions_;
  ledger& ledger_;
  sabotage mode_;
  std::function<void(std::function<void()>)> defer_;
  std::unique_ptr<store> inner_;
  std::vector<std::pair<partition_id, store_step>> steps_;
  std::size_t synced_ = 0;
  bool failing_ = false;
  std::uint64_t room_ = no_bound;
  std::vector<std::function<void()>> stuck_syncs_;
  std::set<std::pair<partition_id, std::string>> damaged_;
};

} // namespace keyward::test

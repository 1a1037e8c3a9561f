#include "tests/simulation/simulated_disk.hpp"

#include "messages/stored/intent.hpp"

#include <set>
#include <utility>

namespace keyward::test {

simulated_disk::simulated_disk(std::size_t partitions, ledger& truth, sabotage mode,
                               std::function<void(std::function<void()>)> defer)
    : partitions_{partitions}, ledger_{truth}, mode_{mode}, defer_{std::move(defer)},
      inner_{make_memory_store(partitions)} {}

void simulated_disk::crash(std::mt19937_64& random) {
  inner_ = make_memory_store(partitions_);
  std::set<partition_id> cut_short;
  std::size_t position = 0;
  for (auto& [partition, step] : std::exchange(steps_, {})) {
    if (position++ >= synced_ && random() % 2 == 0)
      cut_short.insert(partition);
    if (!cut_short.contains(partition))
      inner_->apply(partition, steps_.emplace_back(partition, std::move(step)).second);
  }
  synced_ = steps_.size();
  stuck_syncs_.clear();
}

void simulated_disk::set_failing(bool failing) {
  failing_ = failing;
  if (!failing)
    for (auto& saved : std::exchange(stuck_syncs_, {}))
      sync(std::move(saved));
}

void simulated_disk::damage_row(partition_id partition, const std::string& key) {
  if (inner_->find(partition, key))
    damaged_.emplace(partition, key);
}

bool simulated_disk::is_damaged(partition_id partition) const {
  return std::ranges::any_of(damaged_, [&](const auto& each) {
    return each.first == partition && inner_->find(partition, each.second);
  });
}

std::vector<row> simulated_disk::salvage(partition_id partition, std::string_view after,
                                         std::size_t max_bytes) const {
  std::vector<row> found = inner_->scan(partition, after, max_bytes);
  for (row& each : found)
    if (damaged_.contains({partition, each.key}))
      each.entry.reset();
  return found;
}

std::vector<row> simulated_disk::scan(partition_id partition, std::string_view after,
                                      std::size_t max_bytes) const {
  std::vector<row> found = salvage(partition, after, max_bytes);
  if (!std::ranges::all_of(found, [](const row& each) { return each.entry.has_value(); }))
    throw damage{"disk", "a simulated fault"};
  return found;
}

void simulated_disk::apply(partition_id partition, const store_step& step) {
  if (const auto* commit = std::get_if<commit_through>(&step)) {
    const partition_state before = inner_->state(partition);
    for (log_index index = before.committed.index; index < commit->index; ++index)
      ledger_.record(partition, index + 1, before.tail.at(index - before.committed.index));
  }
  if (!damaged_.empty()) {
    partition_state trial_run = inner_->state(partition);
    advance(trial_run, step, [&](const row_view& written) {
      damaged_.erase({partition, std::string{written.key}});
    });
  }
  inner_->apply(partition, step);
  steps_.emplace_back(partition, step);
}

void simulated_disk::sync(std::function<void()> saved) {
  if (failing_)
    return stuck_syncs_.push_back(std::move(saved));
  defer_([this, through = steps_.size(), saved = std::move(saved)] {
    synced_ = through;
    saved();
  });
}

std::optional<entry> simulated_disk::find(partition_id partition, std::string_view key) const {
  auto found = inner_->find(partition, key);
  if (found && damaged_.contains({partition, std::string{key}}))
    throw damage{"disk", "a simulated fault"};
  if (found && ((mode_ == sabotage::request_ids && found->kind == entry_kind::receipt) ||
                (mode_ == sabotage::tombstones && found->kind == entry_kind::tombstone) ||
                (mode_ == sabotage::verdicts && key.starts_with(verdict_prefix))))
    found.reset();
  return found;
}

} // namespace keyward::test

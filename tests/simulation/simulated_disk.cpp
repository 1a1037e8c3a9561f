#include "tests/simulation/simulated_disk.hpp"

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
}

void simulated_disk::apply(partition_id partition, const store_step& step) {
  if (const auto* commit = std::get_if<commit_through>(&step)) {
    const partition_state before = inner_->state(partition);
    for (log_index index = before.committed.index; index < commit->index; ++index)
      ledger_.record(partition, index + 1, before.tail.at(index - before.committed.index));
  }
  inner_->apply(partition, step);
  steps_.emplace_back(partition, step);
}

void simulated_disk::sync(std::function<void()> saved) {
  defer_([this, through = steps_.size(), saved = std::move(saved)] {
    synced_ = through;
    saved();
  });
}

std::optional<entry> simulated_disk::find(partition_id partition, std::string_view key) const {
  auto found = inner_->find(partition, key);
  if (found && ((mode_ == sabotage::request_ids && found->kind == entry_kind::receipt) ||
                (mode_ == sabotage::tombstones && found->kind == entry_kind::tombstone)))
    found.reset();
  return found;
}

} // namespace keyward::test

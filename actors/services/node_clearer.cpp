#include "actors/services/node_clearer.hpp"

namespace keyward {
namespace {

/// Under a millisecond of the shard's time.
constexpr std::size_t cleared_bytes_a_page = std::size_t{256} << 10U;
constexpr std::size_t partitions_cleared_at_once = 8;

} // namespace

node_clearer::node_clearer(const std::vector<partition_id>& mine, partition_set& partitions,
                           const shard_context& context)
    : partitions_{partitions}, context_{context} {
  for (const partition_id partition : mine) {
    for (std::string after{dropped_prefix};;) {
      const std::vector<row> next = context.store.salvage(partition, after, 1);
      if (next.empty() || !next[0].key.starts_with(dropped_prefix))
        break;
      note_own(partition, after = next[0].key, true);
    }
  }
}

void node_clearer::note_own(partition_id partition, std::string_view key, bool is_there) {
  auto& dropped = backlogs_[partition].dropped;
  if (is_there)
    dropped.emplace(key);
  else
    dropped.erase(std::string{key});
  if (dropped.empty())
    backlogs_.erase(partition);
}

void node_clearer::flush() {
  std::size_t busy = 0;
  for (auto& [partition, each] : backlogs_) {
    const replica& local = partitions_.at(partition);
    if (!local.takes_requests())
      continue;
    if (++busy > partitions_cleared_at_once || context_.store.congested())
      return;
    if (each.proposed.epoch != local.epoch())
      each.reached.clear();
    else if (each.proposed.index > local.log().committed().index)
      continue;
    try {
      if (const std::vector<row> page = next_page(partition, each); !page.empty())
        each.proposed = partitions_.change(partition).propose(change{local.epoch(), page});
    } catch (const damage&) {
      // It can wait until the partition is mended.
    }
  }
}

std::vector<row> node_clearer::next_page(partition_id partition, backlog& of) const {
  std::vector<row> erased;
  std::size_t bytes = 0;
  for (const std::string& key : of.dropped) {
    // A damaged key must not lead to the nodes of a collection that lives.
    const auto listed = context_.store.find(partition, key);
    if (!listed)
      continue;
    const std::string prefix{listed->content.view()};
    std::vector<row> page = context_.store.salvage(
        partition, of.reached.starts_with(prefix) ? of.reached : prefix, cleared_bytes_a_page);
    const bool has_more = !page.empty() && page.back().key.starts_with(prefix);
    for (row& each : page) {
      bytes += each.footprint();
      if (each.key.starts_with(prefix))
        erased.push_back({std::move(each.key), std::nullopt});
    }
    if (has_more)
      of.reached = erased.back().key;
    else
      erased.push_back({key, std::nullopt});
    if (has_more || bytes >= 4 * cleared_bytes_a_page)
      break;
  }
  return erased;
}

} // namespace keyward

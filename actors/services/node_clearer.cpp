#include "actors/services/node_clearer.hpp"

namespace keyward {
namespace {

/// About a millisecond of the shard's time.
constexpr std::size_t erasures_a_page = 512;
constexpr std::size_t lookups_a_page = 4096;
constexpr std::size_t most_pages_at_once = 256;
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
    if (++busy > partitions_cleared_at_once && each.dropped.size() == 1)
      continue;
    if (each.proposed.epoch == local.epoch() && each.proposed.index > local.log().committed().index)
      continue;
    try {
      if (const std::vector<row> page = next_page(partition, each); !page.empty())
        each.proposed = partitions_.change(partition).propose(change{local.epoch(), page});
    } catch (const damage&) {
      // It can wait until the partition is mended.
    }
  }
}

// It tries each number, because a scan would first have to sort the partition's unfolded rows. A
// number that is no longer in use costs far less here than it did when its node was written.
std::vector<row> node_clearer::next_page(partition_id partition, const backlog& of) const {
  std::vector<row> page;
  std::size_t lookups = 0;
  // Pages grow with the backlog, so that no writer can drop nodes faster than they are erased.
  const std::size_t pages = std::min(of.dropped.size() * of.dropped.size(), most_pages_at_once);
  const auto has_room = [&] {
    return page.size() < pages * erasures_a_page && lookups < pages * lookups_a_page;
  };
  for (auto next = of.dropped.begin(); next != of.dropped.end() && has_room(); ++next) {
    std::optional<entry> listed = context_.store.find(partition, *next);
    if (!listed)
      continue;
    auto nodes = from_bytes<dropped_nodes>(listed->content.view());
    for (; nodes.left() > 0 && has_room(); ++lookups)
      if (std::string key = nodes.take_key(); has_row(partition, key))
        page.push_back({std::move(key), std::nullopt});
    listed->content = blob{to_bytes(nodes)};
    listed->written = std::max(listed->written + instant, context_.clock());
    page.push_back({*next, nodes.left() > 0 ? std::move(listed) : std::nullopt});
  }
  return page;
}

bool node_clearer::has_row(partition_id partition, std::string_view key) const try {
  bool found = false;
  context_.store.inspect(partition, key, [&found](const entry_view& /*any*/) { found = true; });
  return found;
} catch (const damage&) {
  return true;
}

} // namespace keyward

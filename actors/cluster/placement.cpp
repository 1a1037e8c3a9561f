#include "actors/cluster/placement.hpp"

#include "messages/codec/codec.hpp"

#include <xxhash.h>

#include <algorithm>

namespace keyward {
namespace {

std::vector<member_id> choose(const std::vector<member_id>& candidates, std::size_t count,
                              partition_id partition) {
  std::vector<std::pair<std::uint64_t, member_id>> weighted;
  for (const member_id each : candidates) {
    writer pair;
    pair(each, partition);
    weighted.emplace_back(XXH3_64bits(pair.view().data(), pair.view().size()), each);
  }
  std::ranges::sort(weighted, std::greater{});

  std::vector<member_id> chosen;
  for (const auto& [weight, id] : weighted)
    if (chosen.size() < count)
      chosen.push_back(id);
  return chosen;
}

} // namespace

std::vector<member_id> place(const roster& cluster, partition_id partition) {
  std::vector<member_id> staying;
  for (const member& each : cluster.members)
    if (each.state != member_state::leaving)
      staying.push_back(each.id);
  return choose(staying, cluster.replicas, partition);
}

std::vector<member_id> place_at_founding(const roster& cluster, partition_id partition) {
  return choose(cluster.founders, cluster.replicas, partition);
}

} // namespace keyward

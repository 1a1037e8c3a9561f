#include "actors/cluster/placement.hpp"

#include "messages/protocol/codec.hpp"

#include <xxhash.h>

#include <algorithm>

namespace keyward {

std::vector<member_id> place(const roster& cluster, partition_id partition) {
  std::vector<std::pair<std::uint64_t, member_id>> weighted;
  for (const member& each : cluster.members) {
    writer pair;
    pair(each.id, partition);
    weighted.emplace_back(XXH3_64bits(pair.view().data(), pair.view().size()), each.id);
  }
  std::ranges::sort(weighted, std::greater{});

  std::vector<member_id> chosen;
  for (const auto& [weight, id] : weighted)
    if (chosen.size() < cluster.replicas)
      chosen.push_back(id);
  return chosen;
}

} // namespace keyward

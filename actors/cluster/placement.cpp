#include "actors/cluster/placement.hpp"

#include "messages/codec/codec.hpp"

#include <xxhash.h>

#include <algorithm>

namespace keyward {
namespace {

struct candidate {
  member_id id{};
  std::string_view zone{};
  std::uint64_t weight = 0;
};

/// In order of weight, but no zone gets a further replica while another could have as many.
std::vector<member_id> choose(std::vector<candidate> candidates, std::size_t count,
                              partition_id partition) {
  for (candidate& each : candidates) {
    writer pair;
    pair(each.id, partition);
    each.weight = XXH3_64bits(pair.view().data(), pair.view().size());
  }
  std::ranges::sort(candidates, std::greater{}, [](const candidate& each) {
    return std::pair{each.weight, each.id};
  });

  std::vector<member_id> chosen;
  std::vector<std::string_view> zones;
  for (std::ptrdiff_t most = 1; chosen.size() < std::min(count, candidates.size()); ++most) {
    for (const candidate& each : candidates) {
      if (chosen.size() < count && std::ranges::count(chosen, each.id) == 0 &&
          (each.zone.empty() || std::ranges::count(zones, each.zone) < most)) {
        chosen.push_back(each.id);
        zones.push_back(each.zone);
      }
    }
  }
  return chosen;
}

} // namespace

std::vector<member_id> place(const roster& cluster, partition_id partition) {
  std::vector<candidate> staying;
  for (const member& each : cluster.members)
    if (each.state != member_state::leaving)
      staying.push_back({each.id, each.zone});
  return choose(std::move(staying), cluster.replicas, partition);
}

std::vector<member_id> place_at_founding(const roster& cluster, partition_id partition) {
  std::vector<candidate> founders;
  founders.reserve(cluster.founders.size());
  for (const member_id each : cluster.founders)
    founders.push_back({each});
  return choose(std::move(founders), cluster.replicas, partition);
}

} // namespace keyward

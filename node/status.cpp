#include "node/status.hpp"

#include <fmt/format.h>

namespace keyward {
namespace {

value describe_member(const member& described, std::string_view state) {
  return record{{"id", to_string(described.id)},
                {"peer", described.peer_address},
                {"client", described.client_address},
                {"state", state}};
}

bool is_up(const cluster_snapshot& cluster, const member& one) {
  return one.id == cluster.self.id || cluster.linked.contains(one.id);
}

array describe_members(const cluster_snapshot& cluster) {
  array members;
  if (!cluster.roster)
    members.push_back(describe_member(cluster.self, "joining"));
  else
    for (const member& each : cluster.roster->members)
      members.push_back(describe_member(each, is_up(cluster, each) ? "up" : "down"));
  return members;
}

array warnings(const cluster_snapshot& cluster, const engine_status& local,
               std::uint64_t max_bytes) {
  array found;
  if (!cluster.roster) {
    found.emplace_back(fmt::format("the cluster has not formed: waiting for {}. Start a new node "
                                   "there with the same --join list, or see this node's log",
                                   fmt::join(cluster.awaited, ", ")));
    return found;
  }
  for (const member& each : cluster.roster->members)
    if (!is_up(cluster, each))
      found.emplace_back(fmt::format("member {} does not answer at {}. Start it, or check the "
                                     "network between here and there",
                                     to_string(each.id), each.peer_address));
  if (std::min<std::size_t>(cluster.roster->members.size(), cluster.roster->replicas) == 2)
    found.emplace_back("two replicas tolerate no failure: a guarded update needs both. Use three");
  if (local.stored.bytes >= max_bytes / 10 * 9)
    found.emplace_back("the node is at or near max_bytes, where it refuses new data. Delete keys, "
                       "or raise the limit");
  return found;
}

} // namespace

value make_status(const cluster_snapshot& cluster, const engine_status& local,
                  std::uint64_t max_bytes) {
  const auto& known = cluster.roster;
  return record{
      {"id", to_string(cluster.self.id)},
      {"cluster", known ? value(to_string(known->cluster)) : value(nullptr)},
      {"replicas", known ? value(known->replicas) : value(nullptr)},
      {"ready", local.replication.ready},
      {"settled", local.replication.settled},
      {"members", describe_members(cluster)},
      {"entries", local.stored.entries},
      {"tombstones", local.stored.tombstones},
      {"bytes", local.stored.bytes},
      {"max_bytes", max_bytes},
      {"coordinators", local.coordinators},
      {"partitions_owned", local.replication.partitions_owned},
      {"gossiped_changes", local.replication.gossiped_changes},
      {"snapshots", local.replication.snapshots},
      {"warnings", warnings(cluster, local, max_bytes)},
  };
}

} // namespace keyward

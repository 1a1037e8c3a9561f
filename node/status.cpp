#include "node/status.hpp"

#include <keyward/notation.hpp>

#include "messages/text/utf8.hpp"
#include "messages/text/words.hpp"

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
  return one.id == cluster.self.id || cluster.up.contains(one.id);
}

std::string_view state_of(const cluster_snapshot& cluster, const member& one) {
  if (one.standing == standing::leaving)
    return "leaving";
  if (!is_up(cluster, one))
    return "down";
  return one.standing == standing::joining ? "joining" : "up";
}

array describe_members(const cluster_snapshot& cluster) {
  array members;
  if (!cluster.roster)
    members.push_back(describe_member(cluster.self, "joining"));
  else
    for (const member& each : cluster.roster->members)
      members.push_back(describe_member(each, state_of(cluster, each)));
  return members;
}

array warnings(const cluster_snapshot& cluster, const engine_status& local) {
  array found;
  for (const auto& [address, cause] : cluster.complaints)
    found.emplace_back(fmt::format("the node at {} is refused: {}", quote(address), cause));
  if (cluster.applying)
    found.emplace_back("this node has asked to join, and the cluster has not admitted it. That "
                       "needs a majority of the members; see `keyward status` on one of them");
  else if (!cluster.roster)
    found.emplace_back(fmt::format("the cluster has not formed: waiting for {}. Start a node there "
                                   "with the same --join list",
                                   fmt::join(cluster.awaited, ", ")));
  if (!cluster.roster)
    return found;

  for (const member& each : cluster.roster->members)
    if (state_of(cluster, each) == "down")
      found.emplace_back(fmt::format("member {0} does not answer at {1}. Start it or check the "
                                     "network; if it is gone for good, run `keyward remove {0}`",
                                     to_string(each.id), each.peer_address));
  if (local.shards.provisional > 0)
    found.emplace_back(fmt::format("{} provisional writes are only on this node until it reaches a "
                                   "majority. Keep its data directory",
                                   local.shards.provisional));
  if (std::min<std::size_t>(cluster.roster->members.size(), cluster.roster->replicas) == 2)
    found.emplace_back("two replicas tolerate no failure: a guarded update needs both. Use three");
  if (local.nearly_full)
    found.emplace_back("the node is at or near max_bytes with entries that are never evicted, and "
                       "then refuses new data. Delete keys, or raise the limit");
  return found;
}

} // namespace

value make_status(const cluster_snapshot& cluster, const engine_status& local,
                  std::uint64_t max_bytes) {
  const auto& known = cluster.roster;
  record namespaces;
  for (const auto& [name, each] : local.namespaces)
    namespaces.emplace(is_utf8(name) ? name : to_notation(name), to_record(each));
  return record{
      {"id", to_string(cluster.self.id)},
      {"cluster", known ? value(to_string(known->cluster)) : value(nullptr)},
      {"replicas", known ? value(known->replicas) : value(nullptr)},
      {"ready", local.shards.replication.ready},
      {"settled", local.shards.replication.settled},
      {"members", describe_members(cluster)},
      {"entries", local.stored.entries},
      {"tombstones", local.stored.tombstones},
      {"bytes", local.stored.bytes},
      {"max_bytes", max_bytes},
      {"coordinators", local.coordinators},
      {"partitions_owned", local.shards.replication.partitions_owned},
      {"gossiped_changes", local.shards.replication.gossiped_changes},
      {"snapshots", local.shards.replication.snapshots},
      {"provisional_writes", local.shards.provisional},
      {"provisional_writes_lost", local.shards.provisional_lost},
      {"namespaces", namespaces},
      {"warnings", warnings(cluster, local)},
  };
}

} // namespace keyward

#include "node/status/status.hpp"

#include <keyward/notation.hpp>

#include "actors/client/statistics_record.hpp"
#include "actors/cluster/placement.hpp"
#include "messages/text/utf8.hpp"
#include "messages/text/words.hpp"

#include <fmt/format.h>

namespace keyward {
namespace {

/// The overlays that a fold may have to write at once.
constexpr std::uint64_t low_disk_bytes = std::uint64_t{128} << 20U;

bool is_up(const cluster_snapshot& cluster, member_id id) {
  return id == cluster.self.id || cluster.up.contains(id);
}

std::string_view state_of(const cluster_snapshot& cluster, const member& one) {
  if (one.state == member_state::leaving)
    return "leaving";
  if (!is_up(cluster, one.id))
    return "down";
  return one.state == member_state::joining ? "joining" : "up";
}

value clock_offset_of(member_id id, member_id self, const clock_report& clocks) {
  if (const auto found = clocks.offsets.find(id); found != clocks.offsets.end())
    return std::chrono::round<std::chrono::milliseconds>(found->second).count();
  // A node that has asked no other goes by its own clock.
  return id == self ? value(0) : value(nullptr);
}

std::string describe_difference(member_id id, std::vector<std::string> namespaces) {
  constexpr std::size_t max_named = 8;
  const bool has_more = namespaces.size() > max_named;
  namespaces.resize(std::min(namespaces.size(), max_named));
  for (std::string& each : namespaces)
    each = quote(shown_name(each));
  return fmt::format(
      "the settings of member {} differ from the cluster's in {}{}, and do not count. "
      "A change takes effect once every member has been started with it",
      to_string(id),
      namespaces.empty() ? "`eviction`"
                         : fmt::format("the rules of {}", fmt::join(namespaces, ", ")),
      has_more ? " and more" : "");
}

/// Whether zones are in use, and the loss of one would leave some partition without a majority.
bool depends_on_one_zone(const roster& cluster) {
  if (std::ranges::all_of(cluster.members, &std::string::empty, &member::zone))
    return false;
  for (std::uint16_t partition = 0; partition < cluster.partitions; ++partition) {
    const std::vector<member_id> replicas = place(cluster, partition_id{partition});
    std::map<std::string_view, std::size_t> in_zone;
    for (const member_id each : replicas)
      if (const std::string& zone = cluster.find(each)->zone;
          !zone.empty() && ++in_zone[zone] > 1 && 2 * in_zone[zone] >= replicas.size())
        return true;
  }
  return false;
}

array describe_members(const cluster_snapshot& cluster, const clock_report& clocks) {
  array members;
  for (const member_report& each : members_of(cluster))
    members.emplace_back(
        record{{"id", to_string(each.member.id)},
               {"peer", each.member.peer_address},
               {"client", each.member.client_address},
               {"state", each.state},
               {"zone", each.member.zone.empty() ? value(nullptr) : value(each.member.zone)},
               {"version", each.member.runs.version.empty() ? value(nullptr)
                                                            : value(each.member.runs.version)},
               {"clock_offset_ms", clock_offset_of(each.member.id, cluster.self.id, clocks)},
               {"owned_share", each.owned_share},
               {"stored_share", each.stored_share}});
  return members;
}

std::size_t partitions_without_majority(const cluster_snapshot& cluster) {
  std::size_t found = 0;
  for (std::uint16_t partition = 0; partition < cluster.roster->partitions; ++partition) {
    const std::vector<member_id> replicas = place(*cluster.roster, partition_id{partition});
    const auto reached =
        std::ranges::count_if(replicas, [&](member_id id) { return is_up(cluster, id); });
    found += 2 * reached <= std::ssize(replicas) ? 1U : 0U;
  }
  return found;
}

/// In brackets; empty if none is known.
std::string cause_at(const cluster_snapshot& cluster, const std::string& address) {
  const auto failure = cluster.dial_failures.find(address);
  return failure == cluster.dial_failures.end() ? "" : " (" + failure->second + ")";
}

std::string why_not_ready(const node_report& report) {
  if (report.failed)
    return "this node has stopped working. See its log";
  if (report.stopping)
    return "this node is stopping. Use another";
  if (report.local.disk_failure)
    return "this node's disk takes no writes, so it serves reads and leaves writes to other "
           "replicas: " +
           *report.local.disk_failure;
  if (const std::size_t cut_off = partitions_without_majority(report.cluster); cut_off > 0)
    return fmt::format("{} of {} partitions have no majority in reach, so guarded updates to their "
                       "keys fail. Bring the members back; if a majority is gone for good, see "
                       "`keyward recover --help`",
                       cut_off, report.cluster.roster->partitions);
  return "this node is catching up with the others. Wait until it is ready before you stop another";
}

/// Sums over every class of command.
record count_commands(const client_meter* meter) {
  std::uint64_t commands = 0;
  std::uint64_t errors = 0;
  std::uint64_t microseconds = 0;
  if (meter != nullptr)
    for (const client_meter::latencies& each : meter->commands) {
      commands += each.count();
      errors += each.errors;
      microseconds += each.total_microseconds;
    }
  return {
      {"commands", commands}, {"command_errors", errors}, {"command_microseconds", microseconds}};
}

} // namespace

std::vector<member_report> members_of(const cluster_snapshot& cluster) {
  if (!cluster.roster)
    return {{cluster.self, "joining"}};
  std::vector<member_report> members;
  for (const member& each : cluster.roster->members)
    members.push_back({each, state_of(cluster, each)});
  const auto report_of = [&](member_id id) -> member_report& {
    return *std::ranges::find(members, id, [](const auto& each) { return each.member.id; });
  };
  const double one_partition = 1.0 / cluster.roster->partitions;
  for (std::uint16_t partition = 0; partition < cluster.roster->partitions; ++partition) {
    const std::vector<member_id> replicas = place(*cluster.roster, partition_id{partition});
    for (const member_id id : replicas)
      report_of(id).stored_share += one_partition;
    if (!replicas.empty())
      report_of(replicas.front()).owned_share += one_partition;
  }
  return members;
}

std::string why_level_is_below(cluster_level wanted, const cluster_snapshot& cluster) {
  constexpr std::size_t max_named = 16;
  std::vector<std::string> named;
  for (const member_report& each : members_of(cluster))
    if (const auto& [version, max_level] = each.member.runs; max_level < wanted)
      named.push_back(fmt::format("{} at {} ({})", to_string(each.member.id),
                                  each.member.peer_address,
                                  version.empty() ? "not heard from" : "version " + version));
  if (named.empty())
    return "every member is upgraded, but the level has not risen yet. Try again shortly, or see "
           "`keyward status`";
  if (const std::size_t count = named.size(); count > max_named) {
    named.resize(max_named);
    named.push_back(fmt::format("and {} more", count - max_named));
  }
  return fmt::format("upgrade {} {}", named.size() == 1 ? "member" : "members",
                     fmt::join(named, ", "));
}

std::map<member_id, std::string> clock_warnings(const clock_report& clocks) {
  std::map<member_id, std::string> found;
  if (clocks.lacks_majority)
    found[member_id::nobody] = "this node has heard no majority of members whose clocks agree, and "
                               "follows its own. Check the clocks, and that the members are up";
  for (const auto& [member, ahead] : clocks.offsets)
    if (std::chrono::abs(ahead) > clock_tolerance)
      found[member] = fmt::format(
          "the clock of member {} is {:.1f} s {} the time that this node keeps. Set it right",
          to_string(member), std::chrono::duration<double>{std::chrono::abs(ahead)}.count(),
          ahead.count() > 0 ? "ahead of" : "behind");
  return found;
}

std::string describe_lost_writes(std::uint64_t count) {
  return fmt::format(
      "{} provisional {} that this node took while it was cut off {} lost to changes "
      "made elsewhere. To refuse such writes, set `provisional_writes = false`",
      count, count == 1 ? "write" : "writes", count == 1 ? "has" : "have");
}

std::vector<std::string> warnings_of(const node_report& report) {
  const cluster_snapshot& cluster = report.cluster;
  const engine_status& local = report.local;
  std::vector<std::string> found;
  found.reserve(cluster.complaints.size());
  for (const auto& [address, cause] : cluster.complaints)
    found.emplace_back(fmt::format("the node at {} is refused: {}", quote(address), cause));
  if (cluster.applying)
    found.emplace_back("this node has asked to join, and the cluster has not admitted it. That "
                       "needs a majority of the members; see `keyward status` on one of them");
  else if (cluster.obstacle_to_founding)
    found.push_back("the cluster has not formed: " + *cluster.obstacle_to_founding);
  else if (!cluster.roster)
    found.emplace_back(fmt::format("the cluster has not formed: waiting for {}. Start a node there "
                                   "with the same --join list",
                                   fmt::join(cluster.awaited, ", ")));
  if (!cluster.roster) {
    for (const std::string& each : cluster.awaited)
      if (const auto failure = cluster.dial_failures.find(each);
          failure != cluster.dial_failures.end())
        found.push_back(fmt::format("cannot reach {}: {}", each, failure->second));
    return found;
  }

  for (const member& each : cluster.roster->members)
    if (state_of(cluster, each) == "down")
      found.emplace_back(fmt::format("member {0} does not answer at {1}{2}. Start it or check the "
                                     "network; if it is gone for good, run `keyward remove {0}`",
                                     to_string(each.id), each.peer_address,
                                     cause_at(cluster, each.peer_address)));
  if (local.shards.provisional > 0)
    found.emplace_back(fmt::format("{} provisional writes are only on this node until it reaches a "
                                   "majority. Keep its data directory",
                                   local.shards.provisional));
  for (auto& [member, warning] : clock_warnings(local.clocks))
    found.push_back(std::move(warning));
  if (local.shards.has_lost_lately)
    found.push_back(describe_lost_writes(local.shards.provisional_lost));
  if (local.evicts_guarded_entries)
    found.emplace_back(
        "locks, counters and other small guarded entries fill half of a bound, and are "
        "being evicted. Raise the bound, or give them a namespace with eviction off");
  if (std::min<std::size_t>(cluster.roster->members.size(), cluster.roster->replicas) == 2)
    found.emplace_back("two replicas tolerate no failure: a guarded update needs both. Use three");
  if (depends_on_one_zone(*cluster.roster))
    found.emplace_back("there are too few zones, and keys would have no majority if one were lost. "
                       "Spread the members over three or more");
  for (const auto& [id, namespaces] : cluster.differing)
    found.push_back(describe_difference(id, namespaces));
  if (local.is_too_small)
    found.emplace_back("this node's max_bytes is too small for the entries that are never evicted. "
                       "It keeps them all, evicts nothing, and refuses new data. Raise max_bytes");
  else if (local.nearly_full)
    found.emplace_back("the node is at or near max_bytes with entries that are never evicted, and "
                       "then refuses new data. Delete keys, or raise the limit");
  if (const std::uint64_t damaged = local.shards.replication.damaged; damaged > 0)
    found.push_back(fmt::format(
        "{} partitions have damaged rows in {}, which are never served. They are "
        "fetched again if another replica has them; if none does, see `keyward verify --help`",
        damaged, quote((report.data / "table.mdb").string())));
  if (!report.is_ready())
    found.push_back(why_not_ready(report));
  if (local.transients.receipt_bytes >= disk_bounds{report.max_bytes}.receipts / 4 * 3)
    found.emplace_back("the node remembers nearly as many request ids as it may, and then refuses "
                       "writes with new ones. Raise max_bytes");
  if (local.disk_room < low_disk_bytes)
    found.push_back(fmt::format("the disk of {} has room for only {} MiB more, and new data is "
                                "refused once it is full. Delete keys, or make room",
                                quote(report.data.string()), local.disk_room >> 20U));
  return found;
}

value make_status(const node_report& report) {
  const cluster_snapshot& cluster = report.cluster;
  const engine_status& local = report.local;
  const auto& known = cluster.roster;
  record namespaces;
  for (const auto& [name, each] : local.namespaces)
    namespaces.emplace(is_utf8(name) ? name : to_notation(name), to_record(each));
  record status{
      {"version", this_program().version},
      {"level", known ? value(number_of(known->level)) : value(nullptr)},
      {"uptime_seconds", std::chrono::duration<double>{report.uptime}.count()},
      {"id", to_string(cluster.self.id)},
      {"cluster", known ? value(to_string(known->cluster)) : value(nullptr)},
      {"replicas", known ? value(known->replicas) : value(nullptr)},
      {"ready", report.is_ready()},
      {"settled", local.shards.replication.settled},
      {"members", describe_members(cluster, local.clocks)},
      {"entries", local.stored.entries},
      {"tombstones", local.stored.tombstones},
      {"tombstone_bytes", local.transients.tombstone_bytes},
      {"receipt_bytes", local.transients.receipt_bytes},
      {"bytes", local.stored.bytes},
      {"max_bytes", report.max_bytes},
      {"coordinators", local.coordinators},
      {"partitions_owned", local.shards.replication.partitions_owned},
      {"gossiped_changes", local.shards.replication.gossiped_changes},
      {"snapshots", local.shards.replication.snapshots},
      {"disk_failing", local.disk_failure.has_value()},
      {"damaged_partitions", local.shards.replication.damaged},
      {"provisional_writes", local.shards.provisional},
      {"provisional_writes_lost", local.shards.provisional_lost},
      {"unconfirmed_reads", local.unconfirmed_reads},
      {"intents", local.intents},
      {"transaction_restarts", local.transaction_restarts},
      {"namespaces", namespaces},
      {"warnings", warnings_of(report)},
  };
  status.merge(count_commands(report.meter));
  return status;
}

} // namespace keyward

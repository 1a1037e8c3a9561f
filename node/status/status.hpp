#pragma once

#include "actors/engine/engine.hpp"
#include "node/peers/cluster_view.hpp"
#include "node/status/client_meter.hpp"

namespace keyward {

/// All that a node can tell of itself at one moment.
struct node_report {
  cluster_snapshot cluster;
  engine_status local;
  std::uint64_t max_bytes = 0;
  std::filesystem::path data;
  std::chrono::milliseconds uptime{};
  /// Null if the node has no client port.
  const client_meter* meter = nullptr;
  bool failed = false;
  bool stopping = false;

  [[nodiscard]] bool is_ready() const {
    // Partitions that it keeps no copy of may still be moving to make room for it.
    const member* listed = cluster.roster ? cluster.roster->find(cluster.self.id) : nullptr;
    const bool has_joined = listed != nullptr && listed->state != member_state::joining;
    return has_joined && local.shards.replication.ready && !local.disk_failure && !failed &&
           !stopping;
  }
};

struct member_report {
  keyward::member member;
  /// `up`, `down`, `joining` or `leaving`.
  std::string_view state;
  /// The part of all partitions that the roster wants it to own, and to keep a replica of. Others
  /// stand in for a member that is down.
  double owned_share = 0;
  double stored_share = 0;
};

[[nodiscard]] std::vector<member_report> members_of(const cluster_snapshot& cluster);

/// Says which members keep the cluster below `wanted`, and what to do about them.
[[nodiscard]] std::string why_level_is_below(cluster_level wanted, const cluster_snapshot& cluster);

/// By the member that each is about, if it is about one.
[[nodiscard]] std::map<member_id, std::string> clock_warnings(const clock_report& clocks);
[[nodiscard]] std::string describe_lost_writes(std::uint64_t count);

/// What is wrong, and what to do about it.
[[nodiscard]] std::vector<std::string> warnings_of(const node_report& report);

/// The record behind `KW.STATUS` and `keyward status`. It is plain JSON.
[[nodiscard]] value make_status(const node_report& report);

} // namespace keyward

#pragma once

#include "messages/codec/ids.hpp"
#include "messages/stored/cluster_rules.hpp"
#include "messages/stored/level.hpp"

#include <vector>

namespace keyward {

enum class member_state : std::uint8_t {
  active = 0,
  /// Its share of the partitions is still on its way to it.
  joining = 1,
  /// It has been removed, and stays listed until its share has moved to others.
  leaving = 2,
};

[[nodiscard]] constexpr bool is_known(member_state tested) noexcept {
  switch (tested) {
    case member_state::active:
    case member_state::joining:
    case member_state::leaving: return true;
  }
  return false;
}

struct member {
  member_id id{};
  /// Where other nodes reach it. Empty for an embedded node that stands alone.
  std::string peer_address{};
  /// Where clients reach it. Empty if it has no client port.
  std::string client_address{};
  member_state state = member_state::active;
  /// A roster at level 1 has no room for these, and holds the defaults.
  program runs{};
  /// Empty for none.
  std::string zone{};

  friend bool operator==(const member&, const member&) = default;
  static constexpr bool may_grow = true;
  static auto fields(auto& self) {
    return std::tie(self.id, self.peer_address, self.client_address, self.state, self.runs,
                    self.zone);
  }
};

/// Who is in a cluster, and how it spreads its keys. It is itself a value in the cluster, changed
/// only by its coordinator, so of two rosters of one cluster the higher revision is the later.
struct roster {
  cluster_id cluster{};
  std::uint16_t partitions = 0;
  /// How many members keep each partition, if there are that many.
  std::uint16_t replicas = 0;
  /// Sorted by id.
  std::vector<member> members{};
  /// Each partition's replicas are chosen from these until its own log says otherwise.
  std::vector<member_id> founders{};
  std::uint64_t revision = 1;
  /// The last revision that dropped a member.
  std::uint64_t last_departure = 0;
  cluster_level level = level_1;
  /// A zone has changed, and the partitions are on their way to where that puts them.
  bool zones_are_new = false;
  /// Until it has them, each member goes by its own settings.
  std::optional<cluster_rules> rules{};

  [[nodiscard]] const member* find(member_id id) const;

  /// Whether any member is joining or leaving, or has a new zone.
  [[nodiscard]] bool in_transition() const;

  /// Whether it is a later roster of the same cluster.
  [[nodiscard]] bool supersedes(const roster& other) const noexcept {
    return cluster == other.cluster && revision > other.revision;
  }

  /// What this roster can hold of `described`.
  [[nodiscard]] member as_listed(member described) const;

  friend bool operator==(const roster&, const roster&) = default;
  static constexpr bool may_grow = true;
  static auto fields(auto& self) {
    return std::tie(self.cluster, self.partitions, self.replicas, self.members, self.founders,
                    self.revision, self.last_departure, self.level, self.zones_are_new, self.rules);
  }
};

/// Enough to spread keys evenly over dozens of nodes, and few enough for one small heartbeat.
inline constexpr std::uint16_t partition_count = 256;

/// The highest level that the programs of all `members` support.
[[nodiscard]] cluster_level common_level(const std::vector<member>& members);

/// The roster with which `members` found a cluster, at the highest level that all of them support.
/// Its id is a hash of the arguments.
[[nodiscard]] roster founding_roster(std::vector<member> members, std::uint16_t partitions,
                                     std::uint16_t replicas,
                                     const std::optional<rule_set>& rules = {});

} // namespace keyward

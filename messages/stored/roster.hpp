#pragma once

#include "messages/codec/ids.hpp"

#include <variant>
#include <vector>

namespace keyward {

enum class member_state : std::uint8_t {
  active,
  /// Its share of the partitions is still on its way to it.
  joining,
  /// It has been removed, and stays listed until its share has moved to others.
  leaving,
};

struct member {
  member_id id{};
  /// Where other nodes reach it. Empty for an embedded node that stands alone.
  std::string peer_address{};
  /// Where clients reach it. Empty if it has no client port.
  std::string client_address{};
  member_state state = member_state::active;

  friend bool operator==(const member&, const member&) = default;
  static auto fields(auto& self) {
    return std::tie(self.id, self.peer_address, self.client_address, self.state);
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

  [[nodiscard]] const member* find(member_id id) const;

  /// Whether any member is joining or leaving.
  [[nodiscard]] bool in_transition() const;

  friend bool operator==(const roster&, const roster&) = default;
  static auto fields(auto& self) {
    return std::tie(self.cluster, self.partitions, self.replicas, self.members, self.founders,
                    self.revision, self.last_departure);
  }
};

/// Enough to spread keys evenly over dozens of nodes, and few enough for one small heartbeat.
inline constexpr std::uint16_t partition_count = 256;

/// The roster with which `members` found a cluster. Its id is a hash of the arguments.
[[nodiscard]] roster founding_roster(std::vector<member> members, std::uint16_t partitions,
                                     std::uint16_t replicas);

// The changes that a roster can undergo. Making one a second time changes nothing.

struct admit {
  member newcomer;
  /// A dead member that had the newcomer's address.
  member_id replaces = member_id::nobody;
  /// The revision that the asker knew. If anyone has left since, it may have been the newcomer,
  /// admitted by another request, so this one does nothing. A true newcomer asks again.
  std::uint64_t asked_at = 0;

  static auto fields(auto& self) { return std::tie(self.newcomer, self.replaces, self.asked_at); }
};

struct relocate {
  member moved;

  static auto fields(auto& self) { return std::tie(self.moved); }
};

struct dismiss {
  member_id id{};

  static auto fields(auto& self) { return std::tie(self.id); }
};

/// Every partition is where this revision wants it, so joiners are in and leavers are out.
struct conclude_moves {
  std::uint64_t revision = 0;

  static auto fields(auto& self) { return std::tie(self.revision); }
};

using amendment = std::variant<admit, relocate, dismiss, conclude_moves>;

/// Throws `errc::invalid_input` if the change cannot be made.
[[nodiscard]] roster amend(const roster& before, const amendment& wanted);

} // namespace keyward

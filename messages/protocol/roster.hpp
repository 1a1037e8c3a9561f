#pragma once

#include "messages/protocol/ids.hpp"

#include <vector>

namespace keyward {

struct member {
  member_id id{};
  /// Where other nodes reach it. Empty for an embedded node that stands alone.
  std::string peer_address;
  /// Where clients reach it. Empty if it has no client port.
  std::string client_address;

  friend bool operator==(const member&, const member&) = default;
  static auto fields(auto& self) {
    return std::tie(self.id, self.peer_address, self.client_address);
  }
};

/// Who is in a cluster, and how it spreads its keys.
struct roster {
  cluster_id cluster{};
  std::uint16_t partitions = 0;
  /// How many members keep each partition, if there are that many.
  std::uint16_t replicas = 0;
  /// Sorted by id.
  std::vector<member> members;

  friend bool operator==(const roster&, const roster&) = default;
  static auto fields(auto& self) {
    return std::tie(self.cluster, self.partitions, self.replicas, self.members);
  }
};

/// Enough to spread keys evenly over dozens of nodes, and few enough for one small heartbeat.
inline constexpr std::uint16_t partition_count = 256;

} // namespace keyward

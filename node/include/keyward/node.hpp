#pragma once

#include <keyward/coordinator.hpp>

#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

namespace keyward {

/// Addresses are `HOST:PORT`, with an IPv6 host in brackets. Port 0 takes any free port.
struct node_options {
  /// Created if it does not exist. One node uses it at a time.
  std::filesystem::path data{};
  /// Where to serve clients over the Redis protocol. Empty for nowhere.
  std::string listen{};
  /// Where to listen for other nodes. Empty for a node that stands alone.
  std::string peer{};
  /// Where other nodes reach `peer`, if that is another address.
  std::string advertise{};
  /// The peer addresses of members of the cluster to join, or of all the new nodes that are to
  /// found one. It may include this node's own. A node that is already a member remembers that.
  std::vector<std::string> join{};
  /// Where to serve metrics, health checks and a status page. Empty for nowhere.
  std::string http{};
  /// How many nodes keep each key. It is fixed when the cluster is founded.
  std::uint16_t replicas = 3;
  /// These four are as in `storage_options`. Give every node of a cluster the same `namespaces`.
  std::uint64_t max_bytes = default_max_bytes;
  std::string eviction{default_policy};
  namespace_settings namespaces{};
  time_source clock{};
  /// Whether a node that is cut off takes plain writes as `outcome::provisional`, or refuses them
  /// with `errc::no_quorum`.
  bool provisional_writes = true;
};

/// Starts a node inside this process, on LMDB. It runs until the coordinator is destroyed.
///
/// Throws `errc::invalid_input` for a bad option, `errc::in_use` if a port or the directory is
/// taken, and `errc::storage_failure` if its data is damaged.
[[nodiscard]] std::shared_ptr<coordinator> open(const node_options& options);

/// A node that stands alone and opens no port.
[[nodiscard]] std::shared_ptr<coordinator> open(const std::filesystem::path& data);

/// Uses a running cluster through any of these client addresses. It connects at the first call,
/// moves to the next address if its node goes away, and never lets a retried write apply twice.
///
/// Throws `errc::invalid_input` if there is no address or one is malformed.
[[nodiscard]] std::shared_ptr<coordinator> connect(const std::vector<std::string>& nodes);

} // namespace keyward

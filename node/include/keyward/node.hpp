#pragma once

#include <keyward/coordinator.hpp>
#include <keyward/user_right.hpp>

#include <chrono>
#include <cstdint>
#include <filesystem>
#include <map>
#include <string>
#include <vector>

namespace keyward {

/// In a user's `rights`, all the namespaces that are not named.
inline constexpr std::string_view other_namespaces = "*";

struct user_options {
  /// From one to four, each as `hash_password` gives it.
  std::vector<std::string> passwords{};
  /// By namespace: "0" is the default one, and "*" all that are not named.
  std::map<std::string, user_right, std::less<>> rights{};
};

/// By name.
using user_settings = std::map<std::string, user_options, std::less<>>;

/// Secrets that a node takes beside its own, while those are being replaced.
struct second_secrets {
  std::string cluster_secret{};
  std::string password{};
  std::string read_only_password{};
};

/// Who a node lets in. A secret that is empty is not asked for. Those that are set must all differ,
/// and have at most 1,024 bytes.
struct security_options {
  /// Other nodes must prove that they have the same. At least 16 bytes.
  std::string cluster_secret{};
  /// For clients, and for the HTTP port.
  std::string password{};
  /// Allows only what changes nothing. It needs `password` beside it.
  std::string read_only_password{};
  /// PEM files, all three or none. With them every port takes only TLS, and a peer must show a
  /// certificate from `tls_ca` for the host that it advertises.
  std::filesystem::path tls_cert{};
  std::filesystem::path tls_key{};
  std::filesystem::path tls_ca{};
  /// Lets a port listen beyond loopback though its secret is empty.
  bool insecure = false;
  /// With any, clients must log in, even if there is no `password`.
  user_settings users{};
  second_secrets also{};
};

/// Addresses are `HOST:PORT`, with an IPv6 host in brackets. Port 0 takes any free port.
struct node_options {
  /// Created if it does not exist. One node uses it at a time.
  std::filesystem::path data{};
  /// Where to serve clients over the Redis protocol. Empty for nowhere.
  std::string listen{};
  /// Where to listen for other nodes. Empty for a node that stands alone, which takes no
  /// `advertise` or `join`.
  std::string peer{};
  /// Where other nodes reach `peer`, if that is another address. Not a wildcard, nor port 0.
  std::string advertise{};
  /// The peer addresses of members of the cluster to join, or of all the new nodes that are to
  /// found one. It may include this node's own. A node that is already a member remembers that.
  std::vector<std::string> join{};
  /// Where to serve metrics, health checks and a status page. Empty for nowhere.
  std::string http{};
  /// How many nodes keep each key, from 1 to 9. It is fixed when the cluster is founded.
  std::uint16_t replicas = 3;
  /// These four are as in `storage_options`. A change of `eviction` or `namespaces` counts once
  /// every member has been started with it.
  std::uint64_t max_bytes = default_max_bytes;
  std::string eviction{default_policy};
  namespace_settings namespaces{};
  time_source clock{};
  /// Whether a node that is cut off takes plain writes as `outcome::provisional`, or refuses them
  /// with `errc::no_quorum`.
  bool provisional_writes = true;
  security_options security{};
  /// How many cores to start threads for, up to 512; 0 for all that the process, or its container,
  /// may use.
  std::uint16_t cores = 0;
  /// How many new nodes found the cluster. It is needed where `join` is one name with several
  /// addresses. With 0 they are all those in the list.
  std::uint16_t founders = 0;
  /// When an idle connection is first probed, from 1 s to 9 hours.
  std::chrono::seconds keepalive = std::chrono::minutes{5};
  /// Whether Redis's own commands fail with `NOREPLICAS` and `OOM`, which stock clients know, in
  /// place of `NOQUORUM` and `FULL`.
  bool redis_error_words = false;
  /// How long an owner may be silent before another takes over, from 200 ms to 10 s. Give every
  /// node of a cluster the same.
  std::chrono::milliseconds failure_timeout = default_failure_timeout;
  /// Whether the node runs Lua scripts.
  bool scripts = true;
  /// The node's rack or zone, in up to 64 printable ASCII characters with no space. A key's
  /// replicas go to different zones.
  std::string zone{};
};

struct connect_options {
  /// That of `user`, or either of the cluster's two. Calls fail as `errc::denied` if it does not
  /// allow them.
  std::string password{};
  /// Each node must show a certificate for the host in its address.
  bool tls = false;
  /// A PEM file of the authorities to trust in place of the system's. It implies `tls`.
  std::filesystem::path tls_ca{};
  /// Empty for the user `default`.
  std::string user{};
};

/// A salted, slow hash for `user_options`. The blanks around `password` do not count. Throws
/// `errc::invalid_input` unless it has from 1 to 1,024 bytes.
[[nodiscard]] std::string hash_password(std::string_view password);

/// Starts a node inside this process, on LMDB. It runs until the coordinator is destroyed.
/// It does not wait for its cluster to form or to admit it. If the node fails or is removed later,
/// that is logged, and calls fail from then on.
///
/// Throws `errc::invalid_input` for a bad option, `errc::in_use` if a port or the directory is
/// taken, and `errc::storage_failure` if its data is damaged.
[[nodiscard]] std::shared_ptr<coordinator> open(const node_options& options);

/// A node that stands alone and opens no port.
[[nodiscard]] std::shared_ptr<coordinator> open(const std::filesystem::path& data);

/// Gives a node from `open` other users and secrets, and makes it read its TLS files again.
/// Connections get their users' new rights, and are closed if their password is gone.
///
/// Throws `errc::invalid_input`, and changes nothing, if `open` would refuse these options or a
/// certificate is bad; if they drop all passwords, or the cluster secret; or if they name other TLS
/// files.
void reload_security(coordinator& node, const security_options& options);

/// Uses a running cluster through any of these client addresses. It connects at the first call,
/// moves to the next address if its node goes away, and never lets a retried write apply twice.
/// Until some node has let it in, a call fails once each has been tried: `unreachable` or `denied`.
///
/// Throws `errc::invalid_input` if there is no address, one is malformed, or `tls_ca` is
/// unreadable.
[[nodiscard]] std::shared_ptr<coordinator> connect(const std::vector<std::string>& nodes,
                                                   const connect_options& options = {});

} // namespace keyward

// Copies a running Redis into a cluster. docs/backup.md has the rules.
#pragma once

#include "node/program/common/exit_status.hpp"
#include "node/program/common/node_arguments.hpp"
#include "node/program/from_redis/redis_socket.hpp"

#include <optional>

namespace keyward {

struct redis_import_arguments {
  std::optional<std::string> url;
  /// If empty, the password is that in the URL, or in `REDISCLI_AUTH`, if any.
  std::string password_file;
  /// Any of them turns TLS on.
  redis_tls_files tls;
  /// Whether the user knows that a node of a Redis Cluster has only a share of the keys.
  bool takes_cluster_node = false;
  /// For the one database that the URL names, in place of its number.
  std::optional<std::string> namespace_name;
};

/// Returns `no_match` if some keys could not be taken.
[[nodiscard]] exit_status run_redis_import(const redis_import_arguments& given,
                                           const node_arguments& nodes);

} // namespace keyward

#pragma once

#include "node/net/address.hpp"
#include "node/net/certificates.hpp"

namespace keyward {

/// Where a cluster's client ports are, and how to be let in.
struct cluster_access {
  /// Throws `errc::invalid_input` if there is no address, one is malformed, or a file is unusable.
  cluster_access(const std::vector<std::string>& addresses, const connect_options& options)
      : password{options.password}, tls{make_client_context(options)} {
    if (addresses.empty())
      throw error{errc::invalid_input, "no node was named; give at least one HOST:PORT"};
    for (const std::string& each : addresses)
      nodes.push_back(parse_destination(each));
  }

  std::vector<address> nodes;
  std::string password;
  tls_context tls;
};

} // namespace keyward

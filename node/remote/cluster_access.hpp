#pragma once

#include "node/net/address.hpp"
#include "node/net/certificates.hpp"

namespace keyward {

/// Where a cluster's client ports are, and how to be let in.
struct cluster_access {
  /// Throws `errc::invalid_input` if there is no address, one is malformed, or a file is unusable.
  cluster_access(const std::vector<std::string>& addresses, const connect_options& options)
      : user{options.user}, password{options.password}, tls{make_client_context(options)} {
    if (addresses.empty())
      throw error{errc::invalid_input, "no node was named; give at least one HOST:PORT"};
    if (!user.empty() && user != "default" && password.empty())
      throw error{
          errc::invalid_input,
          "a user needs a password; on the command line, set KEYWARD_PASSWORD or --password-file"};
    for (const std::string& each : addresses)
      nodes.push_back(parse_destination(each));
  }

  std::vector<address> nodes;
  /// Empty for the default one.
  std::string user;
  std::string password;
  tls_context tls;
};

} // namespace keyward

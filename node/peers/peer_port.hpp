#pragma once

#include "node/net/bound_port.hpp"
#include "node/net/certificates.hpp"
#include "node/peers/cluster_view.hpp"

namespace caf {
class actor_system;
}

namespace keyward {

class engine;

/// Dials and accepts other nodes, and lets a connection through to CAF only once both ends have
/// proved the cluster secret and shown that they are members of one cluster.
///
/// Every node dials those that it has no link to, which is how they learn of each other. Only the
/// connection from the lower id to the higher is kept, so two nodes never race to make two links.
class peer_port {
public:
  peer_port(bound_port port, const security_options& secrets, const certificates& tls,
            cluster_view& view, caf::actor_system& system, engine& serves);

  /// The engine must be gone by now, because it waits for the links, which report here.
  ~peer_port();

  peer_port(const peer_port&) = delete;
  peer_port& operator=(const peer_port&) = delete;

  /// Takes their cluster secrets for the connections to come. Links that stand are kept.
  void replace_secrets(const security_options& secrets);

  /// Makes no more links, and tells those that it has to close.
  void stop();

private:
  class state;
  std::unique_ptr<state> state_;
};

} // namespace keyward

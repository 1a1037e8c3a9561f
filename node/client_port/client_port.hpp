#pragma once

#include "node/commands/commands.hpp"
#include "node/net/bound_port.hpp"
#include "node/net/certificates.hpp"
#include "node/status/client_meter.hpp"

namespace keyward {

class engine;

/// Serves the Redis protocol on threads of its own. A connection stays on one of them.
class client_port {
public:
  client_port(bound_port port, engine& runs, status_source status, passwords logins,
              const certificates& tls, std::size_t threads);

  /// The engine must be gone by now, because its replies come here.
  ~client_port();

  client_port(const client_port&) = delete;
  client_port& operator=(const client_port&) = delete;

  [[nodiscard]] const client_meter& meter() const noexcept;

  /// After this it no longer uses the engine.
  void stop();

private:
  class state;
  std::unique_ptr<state> state_;
};

} // namespace keyward

#pragma once

#include "node/commands/commands.hpp"
#include "node/net/bound_port.hpp"
#include "node/net/certificates.hpp"
#include "node/status/client_meter.hpp"

namespace keyward {

class engine;

struct client_port_options {
  std::size_t threads = 1;
  bool redis_error_words = false;
};

/// Serves the Redis protocol on threads of its own. A connection stays on one of them.
class client_port {
public:
  client_port(bound_port port, engine& runs, status_source status, login_gate& logins,
              script_service& scripts, channel_table& channels, const certificates& tls,
              client_port_options options);

  /// The engine must be gone by now, because its replies come here.
  ~client_port();

  client_port(const client_port&) = delete;
  client_port& operator=(const client_port&) = delete;

  [[nodiscard]] const client_meter& meter() const noexcept;

  /// Finishes the pipelines that clients are in the middle of, for up to two seconds, and refuses
  /// all later work.
  void drain();

  /// After this it no longer uses the engine.
  void stop();

private:
  class state;
  std::unique_ptr<state> state_;
};

} // namespace keyward

#pragma once

#include "actors/client/client.hpp"

namespace keyward {

/// How any thread reaches a client actor without CAF's types, and with its exceptions intact.
class client_port {
public:
  /// Starts a client actor with a thread of its own.
  client_port(std::shared_ptr<coordinator> source, cache_options options);

  /// Lets the calls in flight finish, and waits for that unless this thread must not block.
  ~client_port();

  client_port(const client_port&) = delete;
  client_port& operator=(const client_port&) = delete;

  using starter = std::function<pending<value>(client&, deadline)>;

  /// Runs `start` on the client's thread.
  [[nodiscard]] pending<value> call(starter start) const;

  [[nodiscard]] const client_counters& counters() const noexcept;

private:
  struct state;
  std::unique_ptr<state> state_;
};

} // namespace keyward

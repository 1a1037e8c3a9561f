#pragma once

#include "actors/runtime/timing.hpp"
#include "messages/formats/peer_protocol.hpp"
#include "storage/store/file_descriptor.hpp"

#include <functional>

namespace caf {
class actor_system;
}

namespace keyward {

class engine;

struct link_options {
  /// Connected, with both greetings read and nothing more.
  file_descriptor socket;
  bool dialled = false;
  member_id peer{};
  peer_protocol protocol{};
  std::uint64_t number = 0;
  /// How long the link may be quiet before the peer is asked for a sign of life.
  ticks ping_period = heartbeat_period;
  /// Called on an actor's thread: with true once the link carries messages, and always with false
  /// when it has ended.
  std::function<void(bool)> on_change;
};

/// Hands a connection to CAF, and starts an actor that carries the engine's messages to its
/// counterpart on the peer, a remote actor. Returns a function that closes the link.
[[nodiscard]] std::function<void()> spawn_link(caf::actor_system& system, engine& serves,
                                               link_options options);

} // namespace keyward

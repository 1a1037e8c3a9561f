#pragma once

#include "actors/engine/engine.hpp"
#include "storage/system/file_descriptor.hpp"

#include <functional>

namespace caf {
class actor_system;
}

namespace keyward {

struct link_options {
  /// Connected, with both greetings read and nothing more.
  file_descriptor socket;
  bool dialled = false;
  member_id peer{};
  peer_protocol protocol{};
  std::uint64_t number = 0;
  /// How long the link may be quiet before the peer is asked for a sign of life.
  ticks ping_period = link_period;
  keyward::timeouts timeouts{};

  // These are called on an actor's thread.

  /// The link carries messages from now on.
  std::function<void(const peer_link&)> on_open{};
  /// Returns a batch to send back, or nothing. If it throws, the link is closed.
  std::function<std::string(std::string_view)> on_batch{};
  /// The peer has not answered for a `link_stall`, or now has again.
  std::function<void(bool is_stalled)> on_stall = [](bool) {};
  /// The peer has not answered for a `link_lapse`. Returns whether to close the link now.
  std::function<bool()> on_silence = [] { return false; };
  /// Always called, even if the link never opened.
  std::function<void()> on_end = [] {};
};

/// Hands a connection to CAF, and starts an actor that carries batches to and from its
/// counterpart on the peer, a remote actor. Returns a function that closes the link.
[[nodiscard]] std::function<void()> spawn_link(caf::actor_system& system, link_options options);

} // namespace keyward

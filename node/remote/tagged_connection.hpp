#pragma once

#include <keyward/coordinator.hpp>

#include "actors/runtime/process_mark.hpp"
#include "node/remote/cluster_access.hpp"

namespace keyward {

/// A connection for the commands that may wait for a long time, and for watches. They go under
/// `KW.TAG`, so none holds up another, and pings tell whether the node is still there. If it is
/// not, the connection moves to the next one, and takes along what can safely be sent again.
///
/// It connects when it is first used. The leases that it is granted end with its socket.
class tagged_connection {
public:
  using words = std::vector<std::string>;

  enum class if_lost : std::uint8_t { repeat, outcome_unknown };

  explicit tagged_connection(cluster_access to);
  ~tagged_connection();

  tagged_connection(const tagged_connection&) = delete;
  tagged_connection& operator=(const tagged_connection&) = delete;

  /// Yields the reply's items, on the connection's thread. An error reply becomes an `error`.
  [[nodiscard]] pending<words> call(words command, if_lost then);

  /// `command` is a `KW.WATCH`. The watch has a gap whenever the connection moves.
  [[nodiscard]] std::shared_ptr<event_source> watch(words command);

  /// Moves to this node, because the coordinator's other connection has.
  void move_to(std::size_t node);

private:
  class state;
  process_mark made_in_;
  std::unique_ptr<state> state_;
};

} // namespace keyward

#pragma once

#include <keyward/pending.hpp>

#include "actors/runtime/process_mark.hpp"
#include "actors/runtime/request_ids.hpp"
#include "node/remote/cluster_access.hpp"
#include "node/resp/resp_reader.hpp"

#include <chrono>

namespace keyward {

/// A pipelined connection to one node of a cluster, which moves to another when that one fails.
/// Whatever was unanswered is then sent again, so every write must carry a request id.
class cluster_connection {
public:
  enum class effect : std::uint8_t {
    reads,
    writes,
    /// A `KW.SET` with no condition. It is repeated with a guard that always matches, so that a
    /// cut-off node does not keep as provisional what another may have applied.
    overwrites,
    /// A write that may wait for its turn, or for its keys. It is tagged, so that it holds up no
    /// other reply.
    contends,
  };

  /// `on_connected` gets the place among the addresses of each node that it comes to use, on the
  /// connection's thread.
  explicit cluster_connection(cluster_access to,
                              std::function<void(std::size_t)> on_connected = {});
  ~cluster_connection();

  cluster_connection(const cluster_connection&) = delete;
  cluster_connection& operator=(const cluster_connection&) = delete;

  /// Yields the reply's items, on the connection's thread. An error reply becomes an `error`, but
  /// if it says that the node is cut off or stopping, the other nodes are tried first. If no node
  /// has ever answered, it fails at once as `unreachable`. If the id in `words` is an `own_id`,
  /// that is held meanwhile.
  [[nodiscard]] pending<std::vector<std::string>>
  call(std::vector<std::string> words, effect what,
       std::optional<std::chrono::steady_clock::time_point> deadline = {},
       shared_request_id own_id = {});

private:
  class state;
  process_mark made_in_;
  std::unique_ptr<state> state_;
};

// For a reply that is not of the form that its command has. A write may have been applied all the
// same.

[[noreturn]] void refuse_reply();
[[noreturn]] void refuse_write_reply();

} // namespace keyward

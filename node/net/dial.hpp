#pragma once

#include "node/net/sockets.hpp"

namespace keyward {

/// Connects `socket` to whichever address of `to` answers first. It gives up soon after `socket` is
/// closed. `done` must keep `socket` alive, and is called on the thread of `io`.
void dial(asio::io_context& io, tcp::socket& socket, const address& to,
          std::function<void(socket_error)> done);

} // namespace keyward

#pragma once

#include "node/net/stream.hpp"

namespace keyward {

/// A plain socket for CAF that carries what `connection` does. If that has TLS, this is one of a
/// local pair, and the connection's event loop passes bytes between them until either closes. CAF's
/// own TLS checks no names, and cannot take over a connection that has already been vetted.
[[nodiscard]] file_descriptor as_plain_socket(std::shared_ptr<stream> connection);

} // namespace keyward

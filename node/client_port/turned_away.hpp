#pragma once

#include "node/net/stream.hpp"

#include <atomic>

namespace keyward {

/// Tells `socket` the `refusal` and closes it, over TLS if the port has that. `under_way` counts
/// those that it is still busy with. Past a few, a TLS caller is only closed.
void turn_away(tcp::socket socket, const tls_context& tls, std::string refusal,
               std::atomic<std::size_t>& under_way);

} // namespace keyward

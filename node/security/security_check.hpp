#pragma once

#include <keyward/node.hpp>

namespace keyward {

/// Throws `errc::invalid_input` if the secrets make no sense together, or a port would be open to
/// the network without one. No message shows a secret.
void check_security(const node_options& options);

} // namespace keyward

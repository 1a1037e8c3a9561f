#pragma once

#include <keyward/node.hpp>

#include "node/net/certificates.hpp"

namespace keyward {

inline constexpr std::uint16_t max_replicas = 9;

[[nodiscard]] storage_options storage_of(const node_options& options);

/// `options`, with the addresses to dial in their one spelling. Throws `errc::invalid_input` if
/// they make no sense together. It looks at no file.
[[nodiscard]] node_options checked_options(node_options options);

/// Throws `errc::invalid_input` for options that `start_node` would refuse, as far as can be told
/// without opening a port or the data directory. It changes nothing.
void check_node(const node_options& options);

/// Throws `errc::invalid_input` unless a node that runs with `present` can change to `next`.
void check_new_security(const node_options& present, const security_options& next);

[[nodiscard]] certificate_use use_of_certificate(const node_options& options, bool has_peers);

} // namespace keyward

#pragma once

#include "node/net/address.hpp"
#include "storage/store/file_descriptor.hpp"

namespace keyward {

/// A listening socket that nobody accepts on yet.
struct bound_port {
  file_descriptor socket;
  bool ipv6 = false;
  /// As it was asked for, with port 0 replaced by the real one.
  address where;
};

/// Throws `errc::in_use` or `errc::invalid_input`, with a remedy that names `setting`.
[[nodiscard]] bound_port bind_port(const address& wanted, std::string_view setting);

/// Whether only this machine can reach it. A name that does not resolve counts as reachable.
[[nodiscard]] bool is_loopback(const address& where);

} // namespace keyward

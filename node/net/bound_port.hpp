#pragma once

#include "node/net/address.hpp"
#include "storage/system/file_descriptor.hpp"

#include <chrono>

namespace keyward {

inline constexpr std::chrono::minutes default_keepalive{5};

/// A listening socket that nobody accepts on yet.
struct bound_port {
  file_descriptor socket;
  bool ipv6 = false;
  /// As it was asked for, with port 0 replaced by the real one.
  address where;
  /// For the connections that it accepts.
  std::chrono::seconds keepalive = default_keepalive;
};

/// Throws `errc::in_use` or `errc::invalid_input`, with a remedy that names `setting`; or
/// `errc::unreachable` if no name server answers.
[[nodiscard]] bound_port bind_port(const address& wanted, std::string_view setting);

/// Whether only this machine can reach it. It throws as `bind_port` does for a bad name.
[[nodiscard]] bool is_loopback(const address& where);

} // namespace keyward

#pragma once

#include <cstdint>

namespace keyward {

/// What a user may do in a namespace. Join several with `|`.
enum class user_right : std::uint8_t {
  none = 0,
  /// Get, scan and watch entries.
  read = 1,
  /// Set, delete, load and flush them. It needs `read` beside it, since writes show values.
  write = 2,
  /// Run scripts, whose commands need their own rights.
  scripts = 4,
  /// Subscribe. Channels belong to no namespace, so this right in any opens them all.
  subscribe = 8,
  /// Subscribe and publish, likewise.
  channels = 16,
  /// See the status and the metrics. It can only be given for every namespace.
  status = 32,
  /// Change the namespace's rules. For every namespace: see the status, and run the cluster.
  admin = 64,
  all = 127,
};

[[nodiscard]] constexpr user_right operator|(user_right one, user_right other) noexcept {
  return static_cast<user_right>(static_cast<unsigned>(one) | static_cast<unsigned>(other));
}

[[nodiscard]] constexpr user_right operator&(user_right one, user_right other) noexcept {
  return static_cast<user_right>(static_cast<unsigned>(one) & static_cast<unsigned>(other));
}

} // namespace keyward

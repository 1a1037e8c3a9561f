#pragma once

#include <cstddef>

namespace keyward {

/// The commands that have been handed to the engine and not yet answered, of one connection or of
/// all. Loads are left out, because they wait on other clients and not on the node.
struct workload {
  std::size_t requests = 0;
  std::size_t bytes = 0;

  /// Past this, more work would only wait longer, and hold up heartbeats in the same queues. So a
  /// connection that has a command running starts no other.
  [[nodiscard]] bool is_heavy() const noexcept {
    return requests > 8192 || bytes > std::size_t{128} << 20U;
  }

  /// Past this, even a connection's only command is refused.
  [[nodiscard]] bool is_excessive() const noexcept { return bytes > std::size_t{256} << 20U; }

  workload& operator+=(const workload& more) noexcept {
    requests += more.requests;
    bytes += more.bytes;
    return *this;
  }

  workload& operator-=(const workload& less) noexcept {
    requests -= less.requests;
    bytes -= less.bytes;
    return *this;
  }
};

} // namespace keyward

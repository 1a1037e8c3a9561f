#pragma once

#include "actors/replication/context.hpp"
#include "actors/runtime/process_limits.hpp"

#include <atomic>
#include <cstddef>
#include <keyward/limits.hpp>

namespace keyward {

/// Commands that have been handed to the engine and not yet answered. Loads are left out, because
/// they wait on other clients and not on the node.
struct workload {
  std::size_t requests = 0;
  std::size_t bytes = 0;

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

/// That of all connections, on whatever threads.
class total_workload {
public:
  /// Past this, more work would only wait longer, and hold up heartbeats in the same queues. So a
  /// connection that has a command running starts no other.
  [[nodiscard]] bool is_heavy() const noexcept {
    return requests_ > 8192 || bytes_ > max_bytes_ / 2;
  }

  /// Up to this, a client waits more for threads to wake than for work to be done.
  [[nodiscard]] bool is_light() const noexcept { return requests_ <= 4; }

  /// Past this, even a connection's only command is refused. Small ones have room beyond what the
  /// large can take.
  [[nodiscard]] bool is_excessive_for(const workload& next) const noexcept {
    return bytes_ > (next.bytes >= large_bytes ? max_bytes_ : 2 * max_bytes_ + max_value_bytes);
  }

  void operator+=(const workload& more) noexcept {
    requests_ += more.requests;
    bytes_ += more.bytes;
  }

  void operator-=(const workload& less) noexcept {
    requests_ -= less.requests;
    bytes_ -= less.bytes;
  }

private:
  std::size_t max_bytes_ = within_memory(std::size_t{256} << 20U);
  std::atomic<std::size_t> requests_ = 0;
  std::atomic<std::size_t> bytes_ = 0;
};

} // namespace keyward

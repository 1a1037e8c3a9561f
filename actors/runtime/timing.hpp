// The protocols count ticks and read no clock. A process that was paused has therefore missed
// nothing by its own count, and does not wake to declare its peers dead.
#pragma once

#include <keyward/namespaces.hpp>

#include <algorithm>
#include <chrono>
#include <cstdint>

namespace keyward {

using ticks = std::uint64_t;

inline constexpr std::chrono::milliseconds tick_length{50};

[[nodiscard]] constexpr ticks in_ticks(std::chrono::milliseconds span) noexcept {
  return static_cast<ticks>(span / tick_length);
}

inline constexpr ticks gossip_period = in_ticks(std::chrono::milliseconds{250});

/// How often a link looks at how it is doing.
inline constexpr ticks link_period = in_ticks(std::chrono::milliseconds{200});

/// What follows from the setting `failure_timeout`.
struct timeouts {
  explicit constexpr timeouts(std::chrono::milliseconds failure_timeout = default_failure_timeout)
      : owner{in_ticks(failure_timeout)} {}

  /// How long a replica stays loyal to an owner that it does not hear.
  ticks owner;
  /// A late heartbeat must not cause a failover.
  ticks heartbeat = std::clamp<ticks>(owner / 4, 1, 4);
  /// Requests go around a link that is silent for this long. A peer may take a `link_period` to
  /// acknowledge, and the silence is counted in those.
  ticks link_stall = std::max(owner, 3 * link_period);
  /// A link that is silent for this long twice in a short while is closed at once, and avoided.
  ticks link_lapse = std::max(in_ticks(std::chrono::seconds{1}),
                              (owner + link_period - 1) / link_period * link_period);
  /// How long a link may be silent before it is closed.
  ticks link = link_lapse + in_ticks(std::chrono::seconds{1});
  /// How long a node works on one request, which is enough for a failover.
  ticks request = link + in_ticks(std::chrono::seconds{3});
};

/// No owner is given less while large values are on their way, since copying them can hold up a
/// small machine. Nor is one at level 1, as version 0.1 sends its heartbeats behind them.
inline constexpr ticks owner_timeout_under_bulk = in_ticks(std::chrono::milliseconds{1200});

/// How long a node must be without a majority to call itself cut off. Until then requests wait,
/// which carries them over a reconnection. A node that has just started allows longer.
inline constexpr ticks cut_off_timeout = in_ticks(std::chrono::milliseconds{500});
inline constexpr ticks start_up_grace = in_ticks(std::chrono::milliseconds{1500});

/// How much longer a node may work on a request, while large values are on their way over a slow
/// link.
inline constexpr ticks longest_transfer = in_ticks(std::chrono::seconds{15});

/// How long an owner keeps a request that waits for news, before it says that there is none.
inline constexpr ticks longest_hold = in_ticks(std::chrono::milliseconds{1500});

} // namespace keyward

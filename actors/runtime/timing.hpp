// The protocols count ticks and read no clock. A process that was paused has therefore missed
// nothing by its own count, and does not wake to declare its peers dead.
#pragma once

#include <chrono>
#include <cstdint>

namespace keyward {

using ticks = std::uint64_t;

inline constexpr std::chrono::milliseconds tick_length{50};

[[nodiscard]] constexpr ticks in_ticks(std::chrono::milliseconds span) noexcept {
  return static_cast<ticks>(span / tick_length);
}

inline constexpr ticks heartbeat_period = in_ticks(std::chrono::milliseconds{200});
inline constexpr ticks gossip_period = in_ticks(std::chrono::milliseconds{250});

/// How long a replica stays loyal to an owner that it does not hear.
inline constexpr ticks owner_timeout = in_ticks(std::chrono::milliseconds{1200});

/// How long a link may be silent before it is closed.
inline constexpr ticks link_timeout = in_ticks(std::chrono::milliseconds{2000});

/// A link that is silent for this long twice in a short while is closed at once, and avoided.
inline constexpr ticks link_lapse = in_ticks(std::chrono::milliseconds{1000});

/// How long a node must be without a majority to call itself cut off. Until then requests wait,
/// which carries them over a reconnection. A node that has just started allows longer.
inline constexpr ticks cut_off_timeout = in_ticks(std::chrono::milliseconds{500});
inline constexpr ticks start_up_grace = in_ticks(std::chrono::milliseconds{1500});

/// How long a node works on one request.
inline constexpr ticks request_timeout = in_ticks(std::chrono::milliseconds{5000});

/// How much longer it may, while large values are on their way over a slow link.
inline constexpr ticks longest_transfer = in_ticks(std::chrono::seconds{15});

/// How long an owner keeps a request that waits for news, before it says that there is none.
inline constexpr ticks longest_hold = in_ticks(std::chrono::milliseconds{1500});

static_assert(owner_timeout >= 4 * heartbeat_period, "a late heartbeat must not cause a failover");
static_assert(request_timeout > link_timeout + owner_timeout,
              "a request should outlast a failover");

} // namespace keyward

// One thread for the timeouts that belong to no client.
#pragma once

#include <chrono>
#include <cstdint>
#include <functional>

namespace keyward::timers {

using timer = std::pair<std::chrono::steady_clock::time_point, std::uint64_t>;

/// `action` must not block.
[[nodiscard]] timer start(std::chrono::nanoseconds delay, std::function<void()> action);
/// Its action may be running already.
void cancel(timer started);

} // namespace keyward::timers

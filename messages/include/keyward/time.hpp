#pragma once

#include <chrono>
#include <functional>

namespace keyward {

/// Tells the time by which entries expire. Tests pass their own, and move it by hand. It may be
/// called on any thread. An empty one stands for the system's clock.
using time_source = std::function<std::chrono::system_clock::time_point()>;

} // namespace keyward

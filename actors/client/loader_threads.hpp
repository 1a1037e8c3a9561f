// The threads on which plain loaders run, and may block. The whole process shares them. They start
// when they are needed, and end when they have been idle for a few seconds.
#pragma once

#include <functional>

namespace keyward::loader_threads {

/// More loaders than this queue, unless some of them have made way.
inline constexpr std::size_t max_running = 1024;
inline constexpr std::size_t max_threads = 4096;

/// Calls `job(true)` on one of the threads. If all of them are waiting for loads that would need
/// yet more, it calls `job(false)`, on any thread.
void run(std::function<void(bool started)> job, bool nested);

/// Says that this thread's loader may wait for another, and so must not keep that one in the queue.
void make_way();

} // namespace keyward::loader_threads

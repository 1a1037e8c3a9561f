#pragma once

#include <atomic>
#include <cstddef>

namespace keyward {

/// Counts the threads that have asked, so that each can have a stripe of some shared thing.
[[nodiscard]] inline std::size_t thread_number() noexcept {
  static std::atomic<std::size_t> threads = 0;
  thread_local const std::size_t mine = threads++;
  return mine;
}

} // namespace keyward

#pragma once

#include "actors/runtime/thread_number.hpp"

#include <array>
#include <cstdint>
#include <mutex>
#include <vector>

namespace keyward {

/// Gathers the hashes of keys that were read, until the eviction policies get round to them.
/// Threads have stripes of their own, so readers do not wait for each other. When a stripe is full
/// reads go unnoted, which costs the policies a little accuracy and nothing else.
class read_buffer {
public:
  void add(std::uint64_t key) {
    stripe& mine = stripes_[thread_number() % stripes_.size()];
    const std::scoped_lock lock{mine.mutex};
    if (mine.keys.size() < max_stripe_size)
      mine.keys.push_back(key);
  }

  [[nodiscard]] std::vector<std::uint64_t> take() {
    std::vector<std::uint64_t> all;
    for (stripe& each : stripes_) {
      const std::scoped_lock lock{each.mutex};
      all.insert(all.end(), each.keys.begin(), each.keys.end());
      each.keys.clear();
    }
    return all;
  }

private:
  static constexpr std::size_t max_stripe_size = 32'768;

  struct alignas(64) stripe {
    std::mutex mutex;
    std::vector<std::uint64_t> keys;
  };

  std::array<stripe, 16> stripes_;
};

} // namespace keyward

#pragma once

#include "messages/codec/ids.hpp"

#include <atomic>
#include <vector>

namespace keyward {

/// Says for each partition whether the store alone can answer a recent read. While it can, any
/// thread reads without a word to an actor. Only the partition's shard opens and closes its gate.
class read_gate {
public:
  /// The gate is open when none of these holds.
  enum class reason : std::uint8_t { store_is_behind = 1, provisional_writes = 2, node_failed = 4 };

  explicit read_gate(std::size_t partitions) : reasons_(partitions) {
    for (auto& each : reasons_)
      each = static_cast<std::uint8_t>(reason::store_is_behind);
  }

  void set(partition_id partition, reason why, bool holds) noexcept {
    std::atomic<std::uint8_t>& reasons = reasons_[index_of(partition)];
    const auto bit = static_cast<std::uint8_t>(why);
    // Readers on every core share this cache line, so it is written only when it changes.
    if (((reasons & bit) != 0) != holds)
      reasons ^= bit;
  }

  /// For good, on any thread.
  void close_all() noexcept {
    for (auto& each : reasons_)
      each |= static_cast<std::uint8_t>(reason::node_failed);
  }

  [[nodiscard]] bool is_open(partition_id partition) const noexcept {
    return reasons_[index_of(partition)] == 0;
  }

private:
  std::vector<std::atomic<std::uint8_t>> reasons_;
};

} // namespace keyward

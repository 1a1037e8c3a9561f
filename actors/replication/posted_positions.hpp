#pragma once

#include "messages/codec/ids.hpp"

#include <atomic>
#include <vector>

namespace keyward {

/// Each partition's epoch on this node, and how far the node has committed as its owner. A replica
/// posts both before it acts on them, so any thread can vouch for them to a peer.
class posted_positions {
public:
  explicit posted_positions(std::size_t partitions) : all_(partitions) {}

  void post_epoch(partition_id partition, epoch_number epoch) noexcept {
    all_[index_of(partition)].committed = 0;
    all_[index_of(partition)].epoch = epoch;
  }

  void post_committed(partition_id partition, log_index index) noexcept {
    all_[index_of(partition)].committed.store(index, std::memory_order_release);
  }

  /// The index is 0 unless this node has committed a change as the owner in that epoch.
  [[nodiscard]] log_position read(partition_id partition) const {
    const position& posted = all_.at(index_of(partition));
    const epoch_number before = posted.epoch;
    const log_index committed = posted.committed;
    const epoch_number after = posted.epoch;
    return {after, before == after ? committed : 0};
  }

private:
  struct position {
    std::atomic<epoch_number> epoch = 0;
    std::atomic<log_index> committed = 0;
  };

  std::vector<position> all_;
};

} // namespace keyward

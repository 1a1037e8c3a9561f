#pragma once

#include "actors/shared/activity_record.hpp"

namespace keyward {

/// Shows a shard's entries to the node's `largest_keys`: each as it is written, and those at rest
/// a few at a time, while somebody is looking.
class large_key_search {
public:
  large_key_search(std::size_t shard, const std::vector<partition_id>& mine, const store& disk,
                   activity_record& activity)
      : shard_{shard}, mine_{mine}, store_{disk}, activity_{activity} {}

  void note_written(std::string_view key, const entry_view& held) {
    ++written_;
    activity_.largest.note(key, held);
  }

  void tick();

private:
  /// Returns roughly how many bytes it has read.
  std::size_t read_page();

  std::size_t shard_;
  const std::vector<partition_id>& mine_;
  const store& store_;
  activity_record& activity_;
  /// Since the last tick.
  std::size_t written_ = 0;
  std::uint64_t generation_ = 0;
  std::size_t partitions_left_ = 0;
  std::string cursor_;
};

} // namespace keyward

#pragma once

#include "actors/owner/partition_owner.hpp"
#include "messages/stored/purged_keys.hpp"

namespace keyward {

/// Purges the tombstones of the partitions that this node owns. `stored_entries.hpp` says what a
/// purge is.
///
/// A tombstone is there to outrank provisional writes, so it stays until no member can still have
/// an older one, or until the node has too many. Their keys are then remembered in far less room,
/// so that provisional writes to other keys can still be ranked.
class tombstone_purger {
public:
  tombstone_purger(partition_set& partitions, partition_owner& owner, shard_context& context,
                   std::uint64_t max_tombstones, std::uint64_t max_bytes)
      : partitions_{partitions}, owner_{owner}, context_{context}, max_tombstones_{max_tombstones},
        max_bytes_{max_bytes} {}

  /// Each purge makes the versions of absent keys stale, so they are 3 s apart, or 1 s while
  /// tombstones come too fast for that. A purge then follows its plan sooner, to take in more.
  [[nodiscard]] ticks period() const {
    return in_ticks(std::chrono::milliseconds{fills(1) ? 250 : 3000});
  }

  [[nodiscard]] bool is_near_bound() const { return fills(3); }

  /// Call it once a period. No member has a provisional write from before `drained`.
  void purge(partition_id partition, wall_time drained, cluster_level level);

private:
  struct planned_mark {
    entry mark;
    /// No tombstone under it was written after this, though its stamp may be from the future.
    wall_time covers;
  };

  [[nodiscard]] bool fills(std::uint64_t quarters) const {
    return context_.store.transients().tombstone_bytes > max_bytes_ / 4 * quarters;
  }

  /// For a purge that does not wait. Nothing if there are too many to list.
  [[nodiscard]] std::optional<purged_keys> list_keys(partition_id partition, wall_time through,
                                                     wall_time drained) const;

  partition_set& partitions_;
  partition_owner& owner_;
  shard_context& context_;
  std::uint64_t max_tombstones_;
  std::uint64_t max_bytes_;
  std::map<partition_id, ticks> purged_at_;
  /// Each is written only once every write with a lower version is in the log, so the versions of a
  /// key keep rising.
  std::map<partition_id, planned_mark> planned_marks_;
};

} // namespace keyward

// What a replica must remember besides its rows, and the steps by which that changes.
#pragma once

#include "messages/stored/change.hpp"

#include <functional>
#include <span>
#include <variant>

namespace keyward {

struct partition_state {
  epoch_number epoch = 0;
  member_id voted_for = member_id::nobody;
  /// The last change whose rows are stored.
  log_position committed;
  /// A snapshot's chunks are as of different changes, this being the latest. Until `committed`
  /// reaches it, the rows are not a state that the partition was ever in.
  log_index whole_at = 0;
  /// The changes after `committed`.
  std::vector<change> tail;
  /// As of `committed`. Nothing if they have not changed since the cluster was founded.
  std::optional<voter_set> voters;
  /// How far the log reached when this node last gave the partition up. It still votes as if it
  /// had that log, or a replica that missed its removal could win with less.
  log_position vacated_at;
  /// The latest times among the committed rows, and among all tombstones.
  wall_time newest_row;
  wall_time newest_tombstone;

  static auto fields(auto& self) {
    return std::tie(self.epoch, self.voted_for, self.committed, self.whole_at, self.tail,
                    self.voters, self.vacated_at, self.newest_row, self.newest_tombstone);
  }
};

struct save_vote {
  epoch_number epoch = 0;
  member_id voted_for = member_id::nobody;

  static auto fields(auto& self) { return std::tie(self.epoch, self.voted_for); }
};

/// Replaces whatever the tail has after the change `after`.
struct save_changes {
  log_index after = 0;
  change_list changes;

  static auto fields(auto& self) { return std::tie(self.after, self.changes); }
};

/// Moves changes from the tail into the rows.
struct commit_through {
  log_index index = 0;

  static auto fields(auto& self) { return std::tie(self.index); }
};

/// Writes rows that do not come from the log: a snapshot's chunk, or the node's own rows.
struct put_rows {
  /// For a chunk, the change that it is as of.
  log_index as_of = 0;
  std::vector<row> rows;

  static auto fields(auto& self) { return std::tie(self.as_of, self.rows); }
};

/// Ends a snapshot: drops the tail, and counts everything up to `position` as committed.
struct restart_log {
  log_position position;
  voter_set voters;

  static auto fields(auto& self) { return std::tie(self.position, self.voters); }
};

/// Forgets the log of a partition that has moved to other nodes. Its rows are removed afterwards.
struct vacate {
  log_position last;

  static auto fields(auto& self) { return std::tie(self.last); }
};

/// The order of the alternatives is part of the disk format.
using store_step =
    std::variant<save_vote, save_changes, commit_through, put_rows, restart_log, vacate>;

/// About how many keys are worth giving to `store::prefetch` at once.
inline constexpr std::size_t prefetch_group = 32;

/// Applies `step` to `state`, and passes the rows that it writes to `put`. Every store, live or
/// recovering, goes through here. The rows of a long change are first shown to `foresee`, up to a
/// `prefetch_group` at a time.
void advance(partition_state& state, const store_step& step,
             const std::function<void(const row_view&)>& put,
             const std::function<void(std::span<const row_view>)>& foresee = {});

} // namespace keyward

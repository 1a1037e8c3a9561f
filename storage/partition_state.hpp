// What a replica must remember besides its rows, and the steps by which that changes.
#pragma once

#include "messages/protocol/entry.hpp"

#include <functional>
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
  std::vector<shared_change> tail;

  static auto fields(auto& self) {
    return std::tie(self.epoch, self.voted_for, self.committed, self.whole_at, self.tail);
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
  std::vector<shared_change> changes;

  static auto fields(auto& self) { return std::tie(self.after, self.changes); }
};

/// Moves changes from the tail into the rows.
struct commit_through {
  log_index index = 0;

  static auto fields(auto& self) { return std::tie(self.index); }
};

/// Writes one chunk of a snapshot.
struct restore_rows {
  log_index as_of = 0;
  std::vector<row> rows;

  static auto fields(auto& self) { return std::tie(self.as_of, self.rows); }
};

/// Ends a snapshot: drops the tail, and counts everything up to `position` as committed.
struct restart_log {
  log_position position;

  static auto fields(auto& self) { return std::tie(self.position); }
};

/// The order of the alternatives is part of the disk format.
using store_step = std::variant<save_vote, save_changes, commit_through, restore_rows, restart_log>;

/// Applies `step` to `state`, and passes the rows that it writes to `put`. Every store, live or
/// recovering, goes through here.
void advance(partition_state& state, const store_step& step,
             const std::function<void(const row&)>& put);

} // namespace keyward

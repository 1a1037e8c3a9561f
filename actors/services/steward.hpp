#pragma once

#include "actors/shared/notice_board.hpp"

namespace keyward {

/// Looks after what concerns the whole cluster. One shard of each node has it.
///
/// Each round it sends a bulletin to two peers picked at random, however large the cluster is. That
/// spreads three things: the latest roster, how far every member has drained its outbox, and which
/// partitions are where the roster wants them. When all are, it has the transition concluded.
class steward {
public:
  steward(notice_board& board, shard_context& context) : board_{board}, context_{context} {}

  void receive(member_id from, const bulletin& message);

  /// Returns an amendment for the roster's coordinator, if one is due.
  [[nodiscard]] std::optional<amendment> tick();

private:
  /// The latest roster, with `placed_` brought in line with it.
  const roster& current();
  void read_stored_roster();
  [[nodiscard]] bulletin compose();

  notice_board& board_;
  shard_context& context_;
  std::shared_ptr<const roster> roster_;
  version stored_version_;
  std::map<member_id, wall_time> drained_;
  std::set<partition_id> placed_;
};

} // namespace keyward

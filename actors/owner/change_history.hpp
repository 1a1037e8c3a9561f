#pragma once

#include "actors/owner/conclusion.hpp"
#include "actors/replication/context.hpp"
#include "actors/replication/replica_log.hpp"
#include "actors/runtime/budget_share.hpp"
#include "messages/wire/pages.hpp"

namespace keyward {

/// The last few seconds of events in the partitions that somebody watches.
///
/// The log has no old values, and carrying them would tax every write. So a replica looks them up
/// as it commits, and only while it is asked for events.
class change_history {
public:
  change_history(const shard_context& context, budget_share budget)
      : context_{context}, budget_{budget} {}

  /// Call it before the store has `changes`, which follow the committed ones in `log`.
  void note(partition_id partition, const replica_log& log, const change_range& changes);

  /// The next page of events after the change `after`; with none, an empty one to start from.
  [[nodiscard]] event_page since(partition_id partition, const replica_log& log,
                                 std::optional<log_index> after);

  /// Answers another node's `follow` request: now, or as soon as the log moves on.
  void serve(const shared_call& call, const replica_log& log);
  void advance(partition_id partition, const replica_log& log);

  void tick();

  /// Drops the oldest events if there are too many. Call it once the watchers here have had them.
  void trim();

  [[nodiscard]] std::vector<conclusion> take_conclusions() { return std::exchange(concluded_, {}); }

private:
  struct waiter {
    shared_call call;
    log_index after = 0;
    ticks until = 0;
  };

  struct run {
    /// It has every event after the first change and up to the second.
    log_index base = 0;
    log_index reached = 0;
    std::deque<std::pair<ticks, key_event>> events{};
    std::size_t bytes = 0;
    ticks wanted_until = 0;
    std::vector<waiter> waiters{};
  };

  void restart(run& of, log_index at);
  void drop_oldest(run& of);
  void answer_with(const shared_call& call, const event_page& page);

  const shard_context& context_;
  budget_share budget_;
  std::map<partition_id, run> runs_;
  std::vector<conclusion> concluded_;
};

} // namespace keyward

#pragma once

#include "messages/protocol/entry.hpp"
#include "messages/protocol/request.hpp"

namespace keyward {

/// One request, as a key's coordinator gets it.
struct task {
  call_id call{};
  partition_id partition{};
  keyward::request request;
  /// The version that the key takes if this request changes it. No other task has the same.
  version offered;
  /// For a deletion, never before the partition's purge mark, so that a new tombstone is not born
  /// purged.
  wall_time now;
  /// Whether the store has room for the value to grow.
  bool room = true;
  /// Set when the coordinator is to leave its last key and take up this one, in this state.
  std::optional<entry> take_up;
};

struct decision {
  keyward::task task;
  /// Not to be shown to anyone until `rows`, and the decisions before this one, are committed.
  keyward::reply reply;
  std::vector<row> rows;
  /// The coordinator has given a turn, and must stay with its key until then.
  wall_time busy_until;
};

/// Owns one key's versioned value, and alone decides what it becomes. It takes the next request
/// without waiting for the last decision to commit.
///
/// A client far from the owner would lose every race to one nearby. So a client that keeps losing
/// says since when it has tried, and the one that has tried longest gets a short turn, during which
/// other writes that name a version are told that they are stale.
class key_coordinator {
public:
  static constexpr std::chrono::milliseconds turn_length{50};

  [[nodiscard]] decision decide(task next);

private:
  struct turn {
    wall_time since;
    wall_time until;
  };

  void write(decision& made);
  void amend_roster(decision& made);
  void store(decision& made, entry_kind kind, blob content, wall_time written);
  [[nodiscard]] outcome judge(const request& asked, wall_time now);
  [[nodiscard]] bool guard_matches(const blob& guard) const;

  entry present_;
  std::optional<turn> turn_;
};

} // namespace keyward

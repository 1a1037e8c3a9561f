#pragma once

#include "actors/owner/decision.hpp"

#include <map>

namespace keyward {

/// Keeps contending writes waiting while it is another's turn, and lets them through one by one,
/// the longest trying first. So each is told `stale` just once, at the start of its own turn, and
/// 50 clients of one key make two tries for each update and not 50.
class turn_lines {
public:
  /// Past this it is told `stale` with no turn, before its client takes the node for dead.
  static constexpr std::chrono::milliseconds longest_wait{400};

  struct contender {
    shared_call call;
    wall_time::duration came_at{};
  };

  [[nodiscard]] static bool contends(const request& asked) noexcept {
    return asked.contending_since && asked.basis && asked.what == operation::write &&
           !asked.transaction;
  }

  /// It comes out of `take_called`, at once unless it must wait.
  void join(contender next);

  /// Calls the next in line if `made` has ended a turn.
  void note(const decision& made);
  void tick(wall_time::duration uptime);

  [[nodiscard]] std::vector<contender> take_called() { return std::exchange(called_, {}); }

private:
  struct line {
    /// What the coordinator last said, or is about to give to the last that was called.
    keyward::turn turn{};
    std::multimap<wall_time, contender> waiting{};
  };

  void let_through(line& from, contender&& next, wall_time::duration uptime);
  /// Returns whether the line is of no further use.
  bool move_up(line& which, wall_time::duration uptime);

  std::map<std::pair<partition_id, std::string>, line> lines_;
  std::vector<contender> called_;
};

} // namespace keyward

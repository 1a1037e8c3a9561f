#pragma once

#include "actors/shared/key_tally.hpp"
#include "actors/shared/largest_keys.hpp"
#include "actors/shared/shard_options.hpp"
#include "actors/shared/statistics.hpp"

namespace keyward {

/// What a node has been doing for the last few seconds, and with which keys.
class activity_record {
public:
  activity_record(const shard_options& options, const store& disk,
                  const statistics_table& statistics);

  // These two are for the thread of the first shard.
  void tick();
  [[nodiscard]] member_activity report(bool with_keys);

  /// Whether keys have been asked for in the last minute.
  [[nodiscard]] bool is_watched() const { return uptime_() < watched_until_.load(); }
  /// The shard has shown `largest` every entry that it stores, in that generation.
  void note_search(std::size_t shard, std::uint64_t generation) { searched_[shard] = generation; }

  /// Reads and writes through this node.
  key_tally uses;
  /// Writes that had to wait for another to the same key, or were stale.
  key_tally collisions;
  largest_keys largest;

private:
  struct reading {
    wall_time::duration at;
    client_traffic so_far;
  };

  [[nodiscard]] reading read_counters() const;

  member_id self_;
  std::function<wall_time::duration()> uptime_;
  std::function<client_traffic()> count_commands_;
  const statistics_table& statistics_;
  /// From the start of each of the tallies' periods.
  std::deque<reading> readings_;
  std::atomic<wall_time::duration> watched_until_{wall_time::duration::min()};
  std::vector<std::atomic<std::uint64_t>> searched_;
};

} // namespace keyward

#pragma once

#include "storage/eviction/entry_table.hpp"

namespace keyward {

/// Orders entries by deadline, to the millisecond, and among equals by when they were put. Those
/// with no deadline come last.
///
/// Entries that are due in the same millisecond share a bucket. Above the buckets stands a tree of
/// fixed height, in which each branch is a mask of its 64 children, so no call takes more than
/// eight steps. Unlike a timer wheel it needs no clock, and takes deadlines in any order.
class deadline_queue {
public:
  using deadline = std::optional<std::chrono::system_clock::time_point>;

  /// Adds the entry, or moves it.
  void put(entry_id id, deadline due);

  /// Does nothing if the entry is not here.
  void erase(entry_id id);

  [[nodiscard]] std::optional<entry_id> first() const;

private:
  struct record {
    entry_id id;
    slot older, newer, bucket;
  };

  struct bucket_record {
    /// The millisecond.
    entry_id id;
    slot newer;
    chain members;
  };

  struct branch_record {
    /// The height, and the leading bits that all milliseconds below it share.
    entry_id id;
    std::uint64_t children;
    slot newer;
  };

  slot open_bucket(std::uint64_t tick);
  void close_bucket(slot bucket);

  entry_table<record> entries_;
  entry_table<bucket_record> buckets_;
  entry_table<branch_record> branches_;
};

} // namespace keyward

#pragma once

#include "actors/replication/partition_set.hpp"
#include "actors/shard/coordinator_pool.hpp"
#include "actors/shard/key_coordinator.hpp"

#include <unordered_map>

namespace keyward {

struct assignment {
  coordinator_slot slot{};
  keyward::task task;
};

/// How a request left the desk.
struct conclusion {
  call_id call{};
  /// Nothing if this node could not see it through. It then had no effect, unless `in_doubt`.
  std::optional<keyward::answer> answer;
  bool in_doubt = false;
};

/// Serves requests for the partitions that this node owns: it gives each to its key's coordinator,
/// puts the decisions in the log, and holds each reply until what it relied on is committed.
///
/// A coordinator stays with its key until all its decisions are committed, so the next one finds
/// the key's latest value in the store.
class owner_desk {
public:
  owner_desk(partition_set& partitions, shard_context& context, std::uint64_t max_bytes)
      : partitions_{partitions}, context_{context}, max_bytes_{max_bytes} {}

  /// The replica of `partition` must be taking requests.
  void begin(call_id call, partition_id partition, request asked, wall_time now);
  void decided(decision made);

  /// A version that no write will have. This node must own the partition.
  [[nodiscard]] version fresh_version(partition_id partition);

  /// Concludes the requests that the partition's progress has settled, one way or the other.
  /// Returns true the first time in each epoch that the partition is found to take requests.
  bool advance(partition_id partition);

  /// Returns the coordinators to retire.
  [[nodiscard]] std::vector<coordinator_slot> tick(wall_time now);

  [[nodiscard]] std::vector<assignment> take_assignments() { return std::exchange(assigned_, {}); }
  [[nodiscard]] std::vector<conclusion> take_conclusions() { return std::exchange(concluded_, {}); }

  /// Counts requests until they conclude, even those whose callers have given up.
  [[nodiscard]] std::size_t bytes_in_flight() const noexcept { return bytes_in_flight_; }
  [[nodiscard]] std::size_t coordinators_busy() const noexcept { return pool_.busy(); }

private:
  struct binding {
    coordinator_slot slot{};
    std::size_t in_flight = 0;
    /// Of the writes in flight, which have no receipt in the store yet.
    std::set<std::string, std::less<>> request_ids{};
    wall_time busy_until{};
  };

  struct waiter {
    decision made;
    log_position relies_on;
    /// For a decision that wrote nothing, the round that proves this node was still the owner.
    std::optional<std::uint64_t> round;
  };

  struct books {
    /// The epoch of this node's ownership; 0 if it has none.
    epoch_number epoch = 0;
    epoch_number announced_epoch = 0;
    std::uint64_t last_number = 0;
    std::unordered_map<std::string, binding> bindings;
    std::deque<waiter> waiters;
  };

  books& open_books(partition_id partition);
  void conclude_waiters(books& in, const replica& local);
  void assign(books& in, task next);
  void conclude(books& in, const decision& made, conclusion how);
  void release_if_idle(partition_id partition, const std::string& key, wall_time now);

  partition_set& partitions_;
  shard_context& context_;
  std::uint64_t max_bytes_;
  std::map<partition_id, books> books_;
  coordinator_pool pool_;
  /// Keys whose coordinators have nothing to do but to honour a turn.
  std::set<std::pair<partition_id, std::string>> lingering_;
  std::size_t bytes_in_flight_ = 0;
  std::vector<assignment> assigned_;
  std::vector<conclusion> concluded_;
};

} // namespace keyward

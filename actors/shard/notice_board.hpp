#pragma once

#include "actors/replication/partition_set.hpp"

#include <mutex>

namespace keyward {

/// How one shard, or all of a node's, are doing.
struct shard_report {
  replication_status replication{};
  /// The roster that `replication` was judged by.
  std::uint64_t revision = 0;
  std::uint64_t calls = 0;
  std::uint64_t provisional = 0;
  std::uint64_t provisional_lost = 0;
  /// It has no provisional write from before this time, and will take none.
  wall_time drained{};
  bool retiring = false;
};

/// What the shards of one node share. Each reads and writes it once a tick, so the lock is on no
/// request's way.
class notice_board {
public:
  notice_board(std::size_t partitions, std::size_t shards)
      : gate{partitions}, reports_(shards, shard_report{.replication = {false, false}}) {}

  /// Keeps `offered` if it is the first, or a later one of the same cluster.
  void offer(const keyward::roster& offered);
  [[nodiscard]] std::shared_ptr<const keyward::roster> roster() const;

  void post(std::size_t shard, shard_report latest);
  [[nodiscard]] shard_report summary() const;

  read_gate gate;
  /// No member of the cluster has a provisional write from before this time.
  std::atomic<wall_time> cluster_drained{};

private:
  mutable std::mutex mutex_;
  std::shared_ptr<const keyward::roster> roster_;
  std::vector<shard_report> reports_;
};

} // namespace keyward

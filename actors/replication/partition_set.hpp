#pragma once

#include "actors/replication/gossip.hpp"
#include "actors/replication/read_gate.hpp"
#include "actors/replication/snapshot.hpp"
#include "actors/runtime/budget_share.hpp"
#include "storage/store/flat_table.hpp"

namespace keyward {

struct replication_limits {
  /// Committed changes kept for peers that lag. One that is further behind takes a snapshot.
  std::size_t retained_bytes = std::size_t{32} << 20U;
  std::size_t extra_copy_bytes = std::size_t{64} << 20U;
  std::size_t chunk_bytes = max_message_bytes;
};

struct replication_status {
  /// Every partition has a majority in reach, and those that belong here are in step with an owner.
  bool ready = true;
  /// Neither data nor ownership is on the move.
  bool settled = true;
  /// It owns nothing that another node could take over.
  bool handed_over = true;
  std::uint64_t partitions_owned = 0;
  std::uint64_t gossiped_changes = 0;
  std::uint64_t snapshots = 0;
  /// Those that it owns and has on the replicas that the roster wants.
  std::vector<partition_id> placed{};
  /// The longest that a partition which belongs here has gone without being known to be current.
  ticks lag = 0;
  /// How many partitions have damaged rows.
  std::uint64_t damaged = 0;
};

/// This node's copies of one shard's partitions, and all that keeps them current.
class partition_set {
public:
  /// `limits` are for the whole node; these partitions take their share.
  partition_set(const roster& cluster, const std::vector<partition_id>& partitions,
                replication_limits limits, budget_share retained, read_gate& gate,
                shard_context& context);

  void set_roster(const roster& cluster);

  /// Ignores the messages that are not about replication.
  void receive(member_id from, const envelope& message);
  void tick();
  void link_lost(member_id peer);

  /// The next `flush` looks at each partition whose replica was handed out for changing.
  [[nodiscard]] replica& change(partition_id partition);
  [[nodiscard]] const replica& at(partition_id partition) const;

  /// As the replica's.
  void note_committed(partition_id partition, log_position by_owner);

  /// Starts to fetch the partition's replica from memory.
  void prefetch(partition_id partition) const { prefetch_bytes(&copy_of(partition), sizeof(copy)); }

  /// The answer to a recent read, if this node can give one. As a `last_resort` it also answers
  /// from a store that has not caught up since the node started.
  [[nodiscard]] std::optional<reply> read(partition_id partition, const entry_key& key,
                                          bool last_resort) const;
  /// Whether the store has the key at that version, with all the rows that go with it.
  [[nodiscard]] bool has_stored(partition_id partition, const entry_key& key, version as) const;

  /// Notes an answer from another node that is on its way to a client of this one.
  void note(partition_id partition, const request& asked, const answer& told);

  /// Sends what has gathered, and calls `changed` for each partition that may have moved on, while
  /// its log still has the changes that were just committed.
  void flush(const std::function<void(partition_id)>& changed);

  /// Has the next `flush` look at the partitions whose news of commits has waited. Returns
  /// `needs_flush`.
  bool take_up_commit_notices();
  /// A peer that is to show a write's reply needs to know first that the write is committed.
  void tell_committed(partition_id partition, member_id peer) {
    copy_of(partition).replica.tell_committed(peer);
  }

  [[nodiscard]] bool needs_flush() const noexcept { return !touched_.empty(); }

  [[nodiscard]] replication_status status() const;

private:
  struct copy {
    copy(partition_id partition, const roster& cluster, std::size_t extra_bytes,
         shard_context& context);

    [[nodiscard]] bool store_is_usable() const;

    partition_id id;
    keyward::replica replica;
    extra_copies extras;
    keyward::gossip gossip;
    /// The committed changes up to here are listed in `retained_`.
    log_index retained_through;
    /// The store may have rows though the log is empty.
    bool leftovers = true;
    bool touched = false;
    bool owes_notice = false;
    unsigned repairs = 0;
  };

  struct retained_run {
    partition_id partition{};
    log_index through = 0;
    std::size_t bytes = 0;
  };

  [[nodiscard]] copy& copy_of(partition_id partition) const;
  void touch(copy& changed);
  /// Drops the extra copies that the store has overtaken, and opens the gate if none is left.
  void update_gate(copy& of);
  void receive_gap(member_id from, copy& to, const gap& message);
  void receive_chunk(member_id from, copy& to, const chunk& message);
  void advance_snapshots();
  void start_repair(copy& of);
  void seek_room();
  [[nodiscard]] std::size_t retain(copy& of);
  void clear_if_unwanted(copy& of);

  shard_context& context_;
  read_gate& gate_;
  std::deque<copy> copies_;
  /// Null for the partitions of other shards.
  std::vector<copy*> by_partition_;
  std::vector<copy*> touched_;
  std::vector<copy*> owing_notices_;

  std::deque<retained_run> retained_;
  budget_share retained_bytes_;
  bool alone_ = false;

  std::map<partition_id, std::pair<member_id, gap>> wanted_snapshots_;
  std::map<partition_id, snapshot_transfer> transfers_;
  /// What may still be removed during this tick, of the rows of partitions that have moved away.
  std::size_t clearing_budget_ = 0;
  std::size_t next_to_seek_room_ = 0;
  std::uint64_t gossiped_changes_ = 0;
  std::uint64_t snapshots_ = 0;
};

} // namespace keyward

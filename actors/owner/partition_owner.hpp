#pragma once

#include "actors/owner/coordinator_pool.hpp"
#include "actors/owner/lease_table.hpp"
#include "actors/owner/quota.hpp"
#include "actors/owner/turn_lines.hpp"
#include "actors/shared/node_state.hpp"

#include <unordered_map>

namespace keyward {

struct assignment {
  coordinator_slot slot{};
  /// With only its task filled in.
  shared_decision work;
};

/// Serves requests for the partitions that this node owns: it gives each to its key's coordinator,
/// puts the decisions in the log, and holds each reply until what it relied on is committed.
///
/// A coordinator stays with its key until all its decisions are committed, so the next one finds
/// the key's latest value in the store.
class partition_owner {
public:
  partition_owner(partition_set& partitions, shard_context& context, const node_state& node)
      : partitions_{partitions}, context_{context}, shards_{node.shards()}, clock_{node.clock},
        quota_{node.rules, node.evictor, context.store}, owned_(node.partitions()),
        leases_{context, concluded_} {}

  /// The replica of `partition` must be taking requests.
  void begin(call_id call, partition_id partition, request&& asked);
  void decided(shared_decision work);

  /// Whether `asked` should be put off until the disk or eviction has caught up.
  [[nodiscard]] bool must_wait(const request& asked) const {
    return !asked.is_read() && (context_.disk_failure || context_.store.congested() ||
                                quota_.must_wait(asked, shards_ * (context_.linked.size() + 1)));
  }

  [[nodiscard]] bool has_pending_write(partition_id partition, const entry_key& key) const;

  /// Returns a version for a purge of the tombstones before `through`. No write will have it, and
  /// no tombstone with a later version will be that old. This node must own the partition.
  [[nodiscard]] version plan_purge(partition_id partition, wall_time through);

  void link_changed(member_id peer, bool linked) { leases_.link_changed(peer, linked); }

  /// Concludes the requests that the partition's progress has settled, one way or the other.
  /// Returns true the first time in each epoch that the partition is found to take requests.
  bool advance(partition_id partition);

  /// Returns the coordinators to retire.
  [[nodiscard]] std::vector<coordinator_slot> tick();

  [[nodiscard]] std::vector<assignment> take_assignments() { return take_all(assigned_); }
  [[nodiscard]] std::vector<conclusion> take_conclusions() { return take_all(concluded_); }

  /// Counts requests until they conclude, even those whose callers have given up.
  [[nodiscard]] std::size_t bytes_in_flight() const noexcept { return bytes_in_flight_; }
  [[nodiscard]] std::size_t coordinators_busy() const noexcept { return pool_.busy(); }
  /// The size of the values that the busy coordinators began with.
  [[nodiscard]] std::size_t bytes_taken_up() const noexcept { return bytes_taken_up_; }

private:
  struct binding {
    coordinator_slot slot{};
    std::size_t bytes = 0;
    std::size_t in_flight = 0;
    /// Those in flight that are in the log.
    std::size_t pending_writes = 0;
    /// Of the writes in flight, which have no receipt in the store yet.
    std::set<std::string, std::less<>> request_ids{};
    wall_time::duration busy_until{};
    blob whole_key{};
    bool over_damage = false;
  };

  struct waiter {
    shared_decision made;
    log_position relies_on;
    /// For a decision that wrote nothing, the round that proves this node was still the owner.
    std::optional<std::uint64_t> round;
  };

  struct owned_partition {
    /// The epoch of this node's ownership; 0 if it has none.
    epoch_number epoch = 0;
    epoch_number announced_epoch = 0;
    std::uint64_t last_number = 0;
    /// See `task`. It is read from the store once in each epoch.
    std::optional<wall_time> tombstone_floor;
    std::unordered_map<std::string, binding> bindings;
    std::deque<waiter> waiters;
  };

  owned_partition& state_of(partition_id partition);
  void start(call_id call, partition_id partition, request&& asked);
  void start_called();
  void conclude_waiters(owned_partition& in, const replica& local);
  bool take_up(task& work) const;
  [[nodiscard]] bool is_outdated(const task& write) const;
  [[nodiscard]] bool has_relief(partition_id partition) const;
  binding& assign(owned_partition& in, shared_decision work);
  void list(owned_partition& in, shared_decision work);
  [[nodiscard]] static version fresh_version(owned_partition& in);
  [[nodiscard]] wall_time& tombstone_floor(owned_partition& in, partition_id partition) const;
  void conclude(owned_partition& in, const decision& made, conclusion&& how);
  void release_if_idle(partition_id partition, const std::string& key, wall_time::duration uptime);
  void release(const binding& idle);

  partition_set& partitions_;
  shard_context& context_;
  std::size_t shards_;
  const expiry_clock& clock_;
  quota quota_;
  std::vector<owned_partition> owned_;
  turn_lines lines_;
  coordinator_pool pool_;
  /// Keys whose coordinators have nothing to do but to honour a turn.
  std::set<std::pair<partition_id, std::string>> lingering_;
  std::size_t bytes_in_flight_ = 0;
  std::size_t bytes_taken_up_ = 0;
  std::vector<assignment> assigned_;
  std::vector<conclusion> concluded_;
  lease_table leases_;
};

} // namespace keyward

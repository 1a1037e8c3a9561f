#pragma once

#include "actors/owner/coordinator_pool.hpp"
#include "actors/owner/hold_table.hpp"
#include "actors/owner/large_work.hpp"
#include "actors/owner/lease_table.hpp"
#include "actors/owner/quota.hpp"
#include "actors/owner/transaction_rows.hpp"
#include "actors/owner/turn_lines.hpp"
#include "actors/owner/watched_absences.hpp"
#include "actors/shared/node_state.hpp"
#include "storage/store/flat_table.hpp"

#include <unordered_set>

namespace keyward {

/// Serves requests for the partitions that this node owns: it gives each to its key's coordinator,
/// puts the decisions in the log, and holds each reply until what it relied on is committed.
///
/// A coordinator stays with its key until all its decisions are committed, so the next one finds
/// the key's latest value in the store.
class partition_owner {
public:
  partition_owner(partition_set& partitions, const transaction_rows& transactions,
                  shard_context& context, node_state& node)
      : partitions_{partitions}, transactions_{transactions}, context_{context}, node_{node},
        quota_{node, context.store}, owned_(node.partitions()), leases_{context, concluded_},
        holds_{context, quota_, concluded_} {}

  /// The replica of its partition must be taking requests.
  void begin(const shared_call& begun);
  void decided(decision& made);

  /// As `partition_set::prefetch`.
  void prefetch(partition_id partition) const {
    prefetch_bytes(&owned_[index_of(partition)], sizeof(owned_partition));
  }

  /// Whether a call should be put off until the clock, the disk, eviction or purging has caught up.
  [[nodiscard]] bool must_wait(const call& asking) const {
    const request& asked = asking.asked;
    if (node_.clock.is_pending())
      return true;
    return !asked.is_read() &&
           (context_.disk_failure || context_.store.congested() ||
            quota_.awaits_purge(asked, asking.partition) ||
            quota_.must_wait(asked, node_.shards() * (context_.linked.size() + 1)));
  }

  /// The size of the call or of its key's value, if either is large; otherwise 0.
  [[nodiscard]] std::size_t large_bytes_of(const call& asking) const;
  [[nodiscard]] bool has_room_for_large(std::size_t bytes) const noexcept {
    return large_.has_room_for(bytes);
  }

  [[nodiscard]] bool has_pending_write(const call& to_key) const;

  /// Returns a version for a purge of the tombstones before `through`. No write will have it, and
  /// no tombstone with a later version will be that old. This node must own the partition.
  [[nodiscard]] version plan_purge(partition_id partition, wall_time through);

  /// That purge is in the log.
  void note_purge(partition_id partition, const entry& mark);
  [[nodiscard]] bool has_decided_all_before_purge(partition_id partition) {
    return state_of(partition).undecided_before_purge == 0;
  }

  void link_changed(member_id peer, bool linked) { leases_.link_changed(peer, linked); }

  /// Concludes the requests that the partition's progress has settled, one way or the other.
  /// Returns true the first time in each epoch that the partition is found to take requests.
  bool advance(partition_id partition);

  /// Returns the coordinators to retire.
  [[nodiscard]] std::vector<coordinator_slot> tick();

  /// Each has only its task filled in, and is for the coordinator in that task's slot.
  [[nodiscard]] std::vector<shared_decision> take_assignments() { return take_all(assigned_); }
  [[nodiscard]] std::vector<conclusion> take_conclusions() { return take_all(concluded_); }

  /// Counts requests until they conclude, even those whose callers have given up.
  [[nodiscard]] std::size_t bytes_in_flight() const noexcept { return bytes_in_flight_; }
  [[nodiscard]] std::size_t coordinators_busy() const noexcept { return pool_.busy(); }
  [[nodiscard]] std::size_t large_bytes_in_flight() const noexcept { return large_.bytes(); }

private:
  /// What a busy coordinator is working on.
  struct binding {
    entry_key key;
    std::uint32_t tag = 0;
    partition_id partition{};
    bool over_damage = false;
    /// Its last change was large. The next is then better made on another core, while the shard
    /// commits.
    bool stores_much = false;
    std::size_t value_bytes = 0;
    std::uint64_t node_bytes = 0;
    std::size_t in_flight = 0;
    /// How many of its changes have gone into the log, and how many of those are committed.
    std::uint64_t changes = 0;
    std::uint64_t changes_committed = 0;
    wall_time::duration busy_until{};
  };

  struct bound_key {
    std::uint32_t tag = 0;
    coordinator_slot slot{};
  };

  /// What is left of a decision until it may be shown. Its call has the reply.
  struct waiter {
    conclusion outcome;
    /// Nothing if no coordinator is waiting for it, or is any longer.
    std::optional<coordinator_slot> slot;
    store_usage reserved;
    std::size_t large_bytes = 0;
    std::size_t result_bytes = 0;
    log_position relies_on{};
    /// For a decision that wrote nothing, the round that proves this node was still the owner.
    std::optional<std::uint64_t> round{};
  };

  struct owned_partition {
    /// The epoch of this node's ownership; 0 if it has none.
    epoch_number epoch = 0;
    epoch_number announced_epoch = 0;
    /// Whether the intents that earlier owners left have their holds.
    bool has_inherited = false;
    std::uint64_t last_number = 0;
    /// How many tasks are with coordinators, and how many of those have a lower version than the
    /// purge that was last planned.
    std::size_t undecided = 0;
    std::size_t undecided_before_purge = 0;
    version planned_purge{};
    /// See `task`. They are read from the store once in each epoch.
    std::optional<wall_time> tombstone_floor;
    wall_time::duration tombstone_lead{};
    std::deque<waiter> waiters;
  };

  owned_partition& state_of(partition_id partition);
  void start(const shared_call& started);
  void start_called();
  void restart(const shared_call& called);
  void inherit_intents(owned_partition& in, partition_id partition);
  [[nodiscard]] shared_decision make_task(owned_partition& in, const shared_call& started) const;
  void conclude_waiters(owned_partition& in, const replica& local);
  bool take_up(task& work) const;
  [[nodiscard]] bool is_outdated(const task& write) const;
  [[nodiscard]] bool has_relief(partition_id partition) const;
  void assign(shared_decision work, std::optional<coordinator_slot> slot);
  void note_collision(const request& asked);
  void survey(decision& work);
  [[nodiscard]] static version fresh_versions(owned_partition& in, std::uint64_t count = 1);
  [[nodiscard]] wall_time& tombstone_floor(owned_partition& in, partition_id partition) const;
  void conclude(waiter&& done, conclusion::ending how);

  [[nodiscard]] std::optional<coordinator_slot> slot_of(const call& on_key) const;
  [[nodiscard]] std::vector<coordinator_slot> slots_in(partition_id partition) const;
  [[nodiscard]] binding& bound_to(coordinator_slot slot) {
    return bindings_[static_cast<std::size_t>(slot)];
  }
  [[nodiscard]] const binding& bound_to(coordinator_slot slot) const {
    return bindings_[static_cast<std::size_t>(slot)];
  }
  [[nodiscard]] coordinator_slot bind(const task& first);
  void release_if_idle(coordinator_slot slot);
  void release(coordinator_slot slot);

  partition_set& partitions_;
  const transaction_rows& transactions_;
  shard_context& context_;
  node_state& node_;
  std::uint64_t collisions_ = 0;
  quota quota_;
  std::vector<owned_partition> owned_;
  turn_lines lines_;
  coordinator_pool pool_;
  /// By slot, and the busy slots by their keys.
  std::vector<binding> bindings_;
  flat_table<bound_key> bound_keys_;
  /// Coordinators that have nothing to do but to honour a turn.
  std::set<coordinator_slot> lingering_;
  /// The hashes of the senders' slots that have a write in flight, and of those writes' ids.
  std::unordered_set<std::uint64_t> receipt_names_in_use_;
  std::size_t bytes_in_flight_ = 0;
  large_work large_;
  std::vector<shared_decision> assigned_;
  std::vector<conclusion> concluded_;
  lease_table leases_;
  hold_table holds_;
  watched_absences absences_;
};

} // namespace keyward

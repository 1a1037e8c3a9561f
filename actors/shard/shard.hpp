#pragma once

#include "actors/shard/purger.hpp"
#include "actors/shard/router.hpp"
#include "actors/shard/steward.hpp"

namespace keyward {

/// The limits are for the whole node, and each shard takes its share.
struct shard_options {
  member_id self{};
  std::size_t partitions = partition_count;
  /// This shard takes the partitions whose number leaves `index` when divided by `count`.
  std::size_t index = 0;
  std::size_t count = 1;
  std::uint64_t seed = 0;
  /// Past this much stored, writes that would add to it fail as `full`.
  std::uint64_t max_bytes = std::uint64_t{1} << 30U;
  /// Whether plain writes go to the outbox while the node is cut off, and how much it may hold.
  bool provisional_writes = true;
  std::size_t max_outbox_bytes = std::size_t{64} << 20U;
  /// Past this much in flight, requests fail as `overloaded`.
  std::size_t max_bytes_in_flight = std::size_t{256} << 20U;
  /// Past this many keys in use, requests queue for a coordinator.
  std::size_t max_coordinators = 4096;
  /// Past this many, tombstones are purged without waiting for members that are away.
  std::uint64_t max_tombstones = 250'000;
  replication_limits replication{};
  std::function<wall_time()> clock = wall_clock;
};

/// What a shard wants done.
struct shard_output {
  std::vector<letter> letters;
  std::vector<std::pair<call_id, reply>> replies;
  std::vector<assignment> assignments;
  std::vector<coordinator_slot> retired;
  /// If set, sync the store and then pass this to `saved`.
  std::optional<std::uint64_t> sync;
  /// Set when the shard has moved on to a later roster.
  std::shared_ptr<const keyward::roster> roster;
};

/// All the protocols for some of a node's partitions, wired together. It starts no thread and waits
/// for nothing: an actor or a simulator feeds it events, and carries out what `flush` returns.
class shard {
public:
  shard(shard_options options, store& disk, notice_board& board);

  shard(const shard&) = delete;
  shard& operator=(const shard&) = delete;

  /// Takes up the board's roster now, and not at the next tick. Until there is one, requests wait.
  void read_board();

  /// The reply comes out of a later `flush`, under the id returned, within `request_timeout`.
  call_id submit(request asked) { return router_.submit(std::move(asked)); }

  void receive(member_id from, envelope message);
  void decided(decision made) { member_->desk.decided(std::move(made)); }
  void saved(std::uint64_t sync) { context_.out.saved(sync); }
  void link_made(member_id peer) { context_.linked.insert(peer); }
  void link_lost(member_id peer);
  void note_backlog(member_id peer, std::size_t bytes) { context_.backlog[peer] = bytes; }
  void tick();

  /// Refuses new requests, and hands over what it owns.
  void retire() { context_.retiring = true; }

  [[nodiscard]] shard_output flush();

private:
  struct as_member {
    as_member(const roster& cluster, const std::vector<partition_id>& mine,
              const shard_options& options, notice_board& board, shard_context& context);

    partition_set partitions;
    owner_desk desk;
    keyward::outbox outbox;
    keyward::purger purger;
    /// Only in the shard that has the first partition.
    std::optional<keyward::steward> steward;
  };

  void tidy(partition_id partition);
  void post_report();

  shard_options options_;
  store& store_;
  notice_board& board_;
  shard_context context_;
  router router_;
  std::vector<partition_id> mine_;
  std::shared_ptr<const roster> roster_;
  std::unique_ptr<as_member> member_;
  shard_output output_;
};

} // namespace keyward

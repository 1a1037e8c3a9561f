#pragma once

#include "actors/shard/owner_desk.hpp"

namespace keyward {

struct shard_options {
  member_id self{};
  std::size_t partitions = partition_count;
  /// This shard takes the partitions whose number leaves `index` when divided by `count`.
  std::size_t index = 0;
  std::size_t count = 1;
  std::uint64_t seed = 0;
  /// Past this much stored, writes that would add to it fail as `full`.
  std::uint64_t max_bytes = std::uint64_t{1} << 30U;
  /// Past this much in flight on the node, requests fail as `overloaded`.
  std::size_t max_bytes_in_flight = std::size_t{256} << 20U;
  /// Past this many keys in use on the node, requests queue for a coordinator.
  std::size_t max_coordinators = 4096;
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
};

/// Takes requests for some of the partitions, and sees each one answered: from this node's copy, by
/// a coordinator here, or by the owner elsewhere. It starts no thread and waits for nothing; an
/// actor or a simulator feeds it events and carries out what `flush` returns.
class shard {
public:
  shard(shard_options options, store& disk, read_gate& gate);

  shard(const shard&) = delete;
  shard& operator=(const shard&) = delete;

  /// Until it has a roster, requests wait.
  void join(const roster& cluster);

  /// The reply comes out of a later `flush`, under the id returned, within `request_timeout`.
  call_id submit(request asked);

  void receive(member_id from, envelope message);
  void decided(decision made);
  void saved(std::uint64_t sync);
  void link_made(member_id peer);
  void link_lost(member_id peer);
  void tick();

  [[nodiscard]] shard_output flush();
  [[nodiscard]] replication_status status() const;

private:
  /// The peer that forwarded a request, or nobody for a client of this node.
  struct origin {
    member_id peer = member_id::nobody;
    call_id call{};
    std::uint8_t hops = 0;
  };

  struct call {
    request asked;
    partition_id partition{};
    origin from;
    ticks deadline = 0;
    /// The node that is working on it, which may be this one; nobody while it is parked.
    member_id with = member_id::nobody;
    std::size_t attempts = 0;
    /// An earlier attempt may have taken effect, so a failure can only be "outcome unknown".
    bool in_doubt = false;
  };

  call_id admit(request asked, origin from);
  void route(call_id id);
  [[nodiscard]] member_id next_hop(const call& routed) const;
  void retry_parked();
  [[nodiscard]] bool has_free_coordinator() const;
  void serve_queued();
  void take_back(call_id id, bool in_doubt);
  void receive_reply(member_id from, forward_reply message);
  void give_up(call_id id);
  [[nodiscard]] reply explain(const call& failing) const;
  void finish(call_id id, std::optional<answer> result);

  shard_options options_;
  read_gate& gate_;
  shard_context context_;
  std::unique_ptr<partition_set> partitions_;
  std::unique_ptr<owner_desk> desk_;

  /// Ids rise, and so do deadlines.
  std::map<call_id, call> calls_;
  std::uint64_t last_call_;
  std::size_t bytes_in_flight_ = 0;
  /// Waiting for an owner, and waiting for a free coordinator.
  std::vector<call_id> parked_;
  std::deque<call_id> queued_;
  shard_output output_;
};

} // namespace keyward

#pragma once

#include "actors/owner/change_history.hpp"
#include "actors/owner/partition_owner.hpp"
#include "actors/routing/call_table.hpp"
#include "actors/routing/provisional_writes.hpp"

namespace keyward {

/// The parts of a shard that exist once the node is a member of a cluster.
struct member_parts {
  std::shared_ptr<const keyward::roster> roster;
  partition_set& partitions;
  partition_owner& owner;
  provisional_writes& provisional;
  change_history& history;
};

using reply_handler = std::function<void(reply)>;

struct router_limits {
  std::size_t partitions = 0;
  std::size_t bytes_in_flight = 0;
  std::size_t coordinators = 0;
  bool provisional_writes = true;
};

/// Sees each request answered: from this node's copy, by a coordinator here, by the owner
/// elsewhere, as a provisional write, or with an error that truly says whether it may have taken
/// effect.
class router {
public:
  router(router_limits limits, shard_context& context, expiry_clock& clock);

  /// Until this is called, requests wait.
  void serve_with(const member_parts& parts) { parts_.emplace(parts); }

  /// The reply comes out of `take_replies` within `request_timeout`, with `done` unless that is
  /// empty.
  void submit(request asked, reply_handler done);

  void receive(member_id from, partition_id partition, forward message);
  void receive(member_id from, forward_reply message);
  void conclude(conclusion&& how);
  void link_lost(member_id peer);
  void tick();

  /// Tries again the requests that are waiting for an owner.
  void retry_parked();
  /// Starts the requests that are waiting for a coordinator, and the merges that are due.
  void serve_waiting();

  [[nodiscard]] std::vector<std::pair<reply_handler, reply>> take_replies() {
    return take_all(replies_);
  }
  [[nodiscard]] std::size_t waiting() const noexcept { return parked_.size() + queued_.size(); }
  [[nodiscard]] std::size_t calls() const noexcept { return calls_.size(); }

private:
  struct origin {
    /// The peer that forwarded the request; nobody if it began on this node.
    member_id peer = member_id::nobody;
    call_id call{};
    std::uint64_t serial = 0;
    std::uint8_t hops = 0;
    reply_handler done{};
  };

  struct call {
    request asked;
    partition_id partition{};
    origin from;
    ticks deadline = 0;
    /// The node that is working on it, which may be this one; nobody while it waits.
    member_id with = member_id::nobody;
    /// The epoch that this node knew when it sent the request on, and that forward's serial.
    epoch_number sent_in = 0;
    std::uint64_t serial = 0;
    std::size_t attempts = 0;
    /// An earlier attempt may have taken effect, so a failure can only be "outcome unknown".
    bool in_doubt = false;

    [[nodiscard]] bool is_local() const noexcept { return from.peer == member_id::nobody; }
  };

  void admit(request&& asked, origin&& from);
  void notice_pause();
  void route(call_id id);
  [[nodiscard]] bool answer_locally(call_id id, call& routed);
  [[nodiscard]] bool owner_is_full() const;
  void serve_as_owner(call_id id, call& routed);
  void send_to_peer(call_id id, call& routed, member_id peer);
  [[nodiscard]] member_id next_hop(const call& routed) const;
  void take_back(call_id id, bool in_doubt);
  [[nodiscard]] std::optional<reply> committed_receipt(const call& repeat) const;
  void take_back_if(const std::function<bool(const call&)>& stranded);
  void finish_once_saved(call_id id, call& done, reply result);
  void give_up(call_id id);
  [[nodiscard]] std::optional<reply> read_copy(const call& asking, bool last_resort) const;
  /// What this node can tell a recent read or a load by itself.
  [[nodiscard]] std::optional<reply> answer_from_copy(const call& asking, bool last_resort) const;
  void note_shown(const call& answered, const answer& told) const;
  [[nodiscard]] reply explain(const call& failing) const;
  void finish(call_id id, std::optional<answer>&& result);

  router_limits limits_;
  shard_context& context_;
  expiry_clock& clock_;
  std::optional<member_parts> parts_;

  /// Ids rise, and so do deadlines.
  call_table<call> calls_;
  std::uint64_t last_serial_ = 0;
  std::map<std::pair<member_id, partition_id>, std::uint64_t> serials_seen_;
  std::size_t bytes_in_flight_ = 0;
  /// Waiting for an owner, and waiting for a free coordinator.
  std::vector<call_id> parked_;
  std::deque<call_id> queued_;
  bool merges_due_ = false;
  wall_time::duration awake_at_;
  /// Until then, requests may be ones that waited in a socket through a long pause.
  ticks wary_until_ = 0;
  std::vector<std::pair<reply_handler, reply>> replies_;
};

} // namespace keyward

#pragma once

#include "actors/owner/change_history.hpp"
#include "actors/owner/partition_owner.hpp"
#include "actors/routing/call_table.hpp"
#include "actors/routing/provisional_writes.hpp"

namespace keyward {

/// The parts of a shard that exist once the node is a member of a cluster.
struct member_parts {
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
};

/// Sees each request answered: from this node's copy, by a coordinator here, by the owner
/// elsewhere, as a provisional write, or with an error that truly says whether it may have taken
/// effect.
class router {
public:
  router(router_limits limits, budget_share large_calls, shard_context& context, node_state& node);

  /// Until this is called, requests wait.
  void serve_with(const member_parts& parts) { parts_.emplace(parts); }

  /// It comes out of `take_finished`, with its reply, within `timeouts::request`, or
  /// `longest_transfer` more while large values are on their way.
  void submit(shared_call submitted);
  template <std::invocable<reply> Done>
  void submit(request asked, Done done) {
    submit(make_call(std::move(asked), std::move(done)));
  }
  void submit(request asked) { submit(std::make_shared<call>(std::move(asked))); }

  /// Fails every call at once, since the node is stopping.
  void abandon_all();

  void receive(member_id from, partition_id partition, forward&& message);
  void receive(member_id from, forward_reply&& message);
  void conclude(const conclusion& ended);
  void link_lost(member_id peer);
  void tick();

  /// Tries again the requests that are waiting for an owner.
  void retry_parked();
  /// Starts the requests that are waiting for a coordinator, and the merges that are due.
  void serve_waiting();

  [[nodiscard]] std::vector<shared_call> take_finished() { return take_all(finished_); }
  [[nodiscard]] std::size_t waiting() const noexcept {
    return parked_.size() + queued_.size() + large_for_owner_.size() + large_for_peers_.size();
  }
  [[nodiscard]] std::size_t calls() const noexcept { return calls_.size(); }

private:
  struct waiting_call {
    call_id id{};
    ticks since = 0;
    std::size_t bytes = 0;
  };

  [[nodiscard]] bool is_too_much(const call& next) const;
  void time_out(call& late);
  void stop_confirming_reads();
  [[nodiscard]] bool is_stranded(const call& sent) const;
  void refuse_those_kept_waiting(std::deque<waiting_call>& line);
  [[nodiscard]] bool queue_if_large(const call& routed);
  void serve_large();
  void note_returned(call& forwarded);
  void notice_pause();
  /// A large request that has waited in its line does not join it again.
  enum class line_place : bool { last, first };
  void route(call& routed, line_place place = line_place::last);
  [[nodiscard]] bool answer_locally(call& routed);
  [[nodiscard]] bool owner_is_full() const;
  void serve_as_owner(call& routed);
  void send_to_peer(call& routed, member_id peer, line_place place);
  [[nodiscard]] member_id next_hop(const call& routed) const;
  void take_back(call& taken, bool in_doubt);
  [[nodiscard]] std::optional<reply> committed_receipt(const call& repeat) const;
  void accept_provisionally(call& write);
  void take_back_if(const std::function<bool(const call&)>& stranded);
  void finish_once_saved(call& done, reply result);
  void give_up(call& failing);
  /// Returns whether this node had a copy to answer it from.
  bool answer_as_last_resort(call& unanswered);
  [[nodiscard]] std::optional<reply> read_copy(const call& asking, bool last_resort) const;
  /// What this node can tell a recent read or a load by itself.
  [[nodiscard]] std::optional<reply> answer_from_copy(const call& asking, bool last_resort) const;
  [[nodiscard]] std::optional<reply> completed(std::optional<reply> copy, const call& asking,
                                               bool last_resort) const;
  void note_shown(const call& answered, const answer& told) const;
  [[nodiscard]] reply explain(const call& failing) const;
  void finish(call& done, reply&& result);
  /// With the reply that it has. The last two are as in an `answer`.
  void finish(call& done, log_index as_of = 0, bool current = true);
  void answer_peer(const call& done, std::optional<answer>&& result);
  shared_call remove(call& done);

  router_limits limits_;
  shard_context& context_;
  node_state& node_;
  std::optional<member_parts> parts_;

  /// Ids rise, and so do deadlines.
  call_table calls_;
  request_ids own_ids_;
  /// The fresh reads, each with the uptime at which it stops waiting.
  std::vector<std::pair<call_id, wall_time::duration>> fresh_reads_;
  std::uint64_t last_serial_ = 0;
  /// For each peer, by partition.
  std::map<member_id, std::vector<std::uint64_t>> serials_seen_;
  /// Those past their deadlines that have been given longer.
  std::vector<call_id> overdue_;
  std::size_t small_call_bytes_ = 0;
  budget_share large_call_bytes_;
  large_work large_forwards_;
  /// Waiting for an owner, and waiting for a free coordinator.
  std::vector<call_id> parked_;
  std::deque<call_id> queued_;
  /// Waiting for other large calls to get through this node's owner, and through its links.
  std::deque<waiting_call> large_for_owner_;
  std::deque<waiting_call> large_for_peers_;
  bool merges_due_ = false;
  wall_time::duration awake_at_;
  /// Until then, requests may be ones that waited in a socket through a long pause.
  ticks wary_until_ = 0;
  std::vector<shared_call> finished_;
};

} // namespace keyward

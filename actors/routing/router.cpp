#include "actors/routing/router.hpp"

#include <fmt/core.h>

namespace keyward {
namespace {

/// To a replica, and from there to the owner.
constexpr std::uint8_t max_hops = 2;

/// A client repeats a write for less than a minute, and a receipt lasts for two. A request that has
/// slept for longer than this could outlive the receipt of its repeat, and be applied again.
constexpr std::chrono::seconds long_pause{20};
constexpr ticks wariness = in_ticks(std::chrono::seconds{2});

/// A large value is not sent to a peer that has this much waiting. The peer asks again.
constexpr std::size_t max_backlog_bytes = std::size_t{32} << 20U;

/// What a large request is allowed for its way over links that this node does not see.
constexpr std::size_t slow_link_bytes_a_tick = std::size_t{100} << 10U;

} // namespace

router::router(router_limits limits, budget_share large_calls, shard_context& context,
               node_state& node)
    : limits_{limits}, context_{context}, node_{node},
      // A peer may still answer a call from before a restart, which must not pass for a new one.
      calls_{(context.random() >> 8U) + 1}, own_ids_{context.random()},
      large_call_bytes_{large_calls}, awake_at_{context.uptime()} {}

// What comes in.

void router::submit(shared_call submitted) {
  notice_pause();
  call& next = *submitted;
  next.partition = next.partition_among(limits_.partitions);
  next.deadline = context_.now + context_.timeouts.request;
  const bool is_refused = is_too_much(next);
  if (next.is_large())
    large_call_bytes_.add(next.footprint);
  else
    small_call_bytes_ += next.footprint;
  calls_.add(std::move(submitted));

  const bool could_repeat = next.asked.what != operation::merge && !next.asked.id.empty();
  if (next.asked.what == operation::fresh_read)
    fresh_reads_.emplace_back(next.id, awake_at_ + longest_confirmation - next.asked.waited);
  // A transaction that has begun is seen through, and a fresh read can do with a copy.
  if (context_.retiring && next.is_local() && !next.asked.transaction &&
      next.asked.what != operation::fresh_read)
    finish(next, node_is_stopping());
  else if (could_repeat && context_.now < wary_until_)
    finish(next, failed(errc::loading, "this node has just woken from a long pause; nothing "
                                       "changed. Try again shortly"));
  else if (is_refused)
    finish(next, too_many_requests());
  else
    route(next);
}

bool router::is_too_much(const call& next) const {
  if (next.is_large())
    return large_call_bytes_.is_exceeded();
  // The owner also counts the requests whose callers have given up.
  return small_call_bytes_ > limits_.bytes_in_flight ||
         (parts_ && parts_->owner.bytes_in_flight() >
                        limits_.bytes_in_flight + parts_->owner.large_bytes_in_flight());
}

void router::receive(member_id from, partition_id partition, forward&& message) {
  std::vector<std::uint64_t>& seen = serials_seen_[from];
  seen.resize(limits_.partitions);
  if (message.serial <= seen[index_of(partition)])
    return;
  seen[index_of(partition)] = message.serial;
  auto forwarded = std::make_shared<call>(std::move(message.request));
  forwarded->from = {from, message.call, message.serial, message.hops};
  submit(std::move(forwarded));
}

void router::receive(member_id from, forward_reply&& message) {
  call* found = calls_.find(message.call);
  if (found == nullptr || found->with != from || found->serial != message.serial)
    return;
  if (!message.answer)
    return take_back(*found, false);
  const auto& failure = message.answer->reply.failure;
  if (failure &&
      (failure->code == errc::outcome_unknown || failure->code == errc::no_quorum ||
       failure->code == errc::loading || (failure->code == errc::overloaded && found->in_doubt)))
    return take_back(*found, failure->code == errc::outcome_unknown);
  if (std::exchange(message.answer->reply.holds_next, false))
    message.answer->reply.held = found->asked.next;
  if (!failure && from != context_.self && found->is_local())
    note_shown(*found, *message.answer);
  found->answered = std::move(message.answer->reply);
  finish(*found, message.answer->as_of, message.answer->current);
}

void router::conclude(const conclusion& ended) {
  if (ended.call->is_finished)
    return;
  if (ended.how == conclusion::ending::answered)
    finish(*ended.call, ended.as_of, ended.current);
  else
    take_back(*ended.call, ended.how == conclusion::ending::in_doubt);
}

void router::abandon_all() {
  while (!calls_.empty()) {
    call& oldest = *calls_.find(calls_.oldest());
    oldest.answered = node_stopped();
    finished_.push_back(remove(oldest));
  }
}

void router::link_lost(member_id peer) {
  notice_pause();
  serials_seen_.erase(peer);
  take_back_if([&](const call& each) { return each.with == peer; });
}

void router::tick() {
  for (const call_id id : std::exchange(overdue_, {}))
    if (call* late = calls_.find(id))
      time_out(*late);
  while (call* late = calls_.next_due(context_.now))
    time_out(*late);
  refuse_those_kept_waiting(large_for_owner_);
  refuse_those_kept_waiting(large_for_peers_);
  stop_confirming_reads();
  if (parts_ && !calls_.empty() &&
      calls_.find(calls_.oldest())->deadline + context_.timeouts.heartbeat <
          context_.now + context_.timeouts.request)
    take_back_if([this](const call& each) { return is_stranded(each); });
  merges_due_ = true;
  retry_parked();
}

/// A frozen owner is replaced, and a silent link gone around, well before the link times out.
bool router::is_stranded(const call& sent) const {
  // A transaction starts again if one of its steps is in doubt.
  if (!context_.linked.contains(sent.with) ||
      (!sent.asked.is_repeatable() && !sent.asked.transaction))
    return false;
  const replica& local = parts_->partitions.at(sent.partition);
  return (context_.stalled.contains(sent.with) && !sent.is_large()) ||
         (local.epoch() > sent.sent_in && local.owner() != sent.with &&
          local.owner() != member_id::nobody);
}

// One with no copy to fall back on goes on as a latest read.
void router::stop_confirming_reads() {
  const wall_time::duration now = context_.uptime();
  std::erase_if(fresh_reads_, [&](const auto& each) {
    call* waiting = calls_.find(each.first);
    return waiting == nullptr || (now >= each.second && answer_as_last_resort(*waiting));
  });
}

void router::time_out(call& late) {
  const ticks overrun = context_.now - late.deadline;
  const auto carries_bulk = [this](member_id peer) {
    const auto found = context_.bulk_moved_at.find(peer);
    return found != context_.bulk_moved_at.end() &&
           context_.now - found->second < context_.timeouts.link_lapse;
  };
  const bool may_be_on_its_way =
      overrun < late.footprint / slow_link_bytes_a_tick || carries_bulk(late.with) ||
      (late.with == context_.self &&
       std::ranges::any_of(parts_->partitions.at(late.partition).quorum(), carries_bulk));
  if (late.with != member_id::nobody && may_be_on_its_way && overrun < longest_transfer)
    overdue_.push_back(late.id);
  else
    give_up(late);
}

void router::retry_parked() {
  notice_pause();
  for (const call_id id : std::exchange(parked_, {}))
    if (call* waiting = calls_.find(id))
      route(*waiting);
}

void router::serve_waiting() {
  notice_pause();
  while (!queued_.empty() && (!owner_is_full() || calls_.find(queued_.front()) == nullptr)) {
    const call_id id = queued_.front();
    queued_.pop_front();
    if (call* waiting = calls_.find(id))
      route(*waiting);
  }
  serve_large();
  const auto within_reach = [this](partition_id partition) {
    return parts_->partitions.at(partition).reaches_majority();
  };
  if (!node_.clock.is_pending() && std::exchange(merges_due_, false))
    for (request& merge : parts_->provisional.take_merges(within_reach))
      submit(std::move(merge));
}

// Where it goes.

void router::notice_pause() {
  const wall_time::duration now = context_.uptime();
  if (now - std::exchange(awake_at_, now) < long_pause)
    return;
  wary_until_ = context_.now + wariness;
  while (!calls_.empty())
    give_up(*calls_.find(calls_.oldest()));
}

void router::route(call& routed, line_place place) {
  if (!parts_)
    return parked_.push_back(routed.id);
  if (routed.is_local() && answer_locally(routed))
    return;
  // This node's provisional writes to the keys go first.
  const operation what = routed.asked.what;
  if (routed.is_local() && what != operation::merge && !routed.asked.ends_transaction() &&
      (what == operation::list
           ? parts_->provisional.has_any(routed.partition)
           : parts_->provisional.read(routed.partition, routed.asked.key).has_value()))
    return take_back(routed, false);

  const replica& local = parts_->partitions.at(routed.partition);
  const auto needs_no_disk = [&] {
    return local.takes_requests() && routed.asked.is_read() &&
           !parts_->owner.has_pending_write(routed);
  };
  if (place == line_place::last && local.takes_requests() && !context_.disk_failure &&
      queue_if_large(routed))
    return;
  if (local.waits_for_disk() && !needs_no_disk())
    give_up(routed);
  else if (local.takes_requests() && !parts_->owner.must_wait(routed))
    serve_as_owner(routed);
  else if (const member_id peer = next_hop(routed); peer != member_id::nobody)
    send_to_peer(routed, peer, place);
  else
    take_back(routed, false);
}

bool router::owner_is_full() const {
  return parts_->owner.coordinators_busy() >= limits_.coordinators;
}

void router::serve_as_owner(call& routed) {
  if (routed.asked.what == operation::follow) {
    routed.with = context_.self;
    return parts_->history.serve(calls_.share(routed),
                                 parts_->partitions.at(routed.partition).log());
  }
  if (owner_is_full())
    return queued_.push_back(routed.id);
  routed.with = context_.self;
  parts_->owner.begin(calls_.share(routed));
}

void router::send_to_peer(call& routed, member_id peer, line_place place) {
  // Two nodes that passed on each other's requests could otherwise wait for each other.
  if (routed.is_large() && routed.is_local()) {
    if ((place == line_place::last && !large_for_peers_.empty()) ||
        !large_forwards_.has_room_for(routed.footprint))
      return large_for_peers_.push_back({routed.id, context_.now, routed.footprint});
    large_forwards_.add(routed.footprint);
    routed.is_large_forward = true;
  }
  if (routed.is_local() && !routed.asked.is_repeatable() && !routed.asked.transaction &&
      node_.level() >= level_2) {
    routed.own_id = own_ids_.next(routed.asked.key);
    routed.asked.id = routed.own_id->text();
  }
  routed.with = peer;
  routed.sent_in = parts_->partitions.at(routed.partition).epoch();
  routed.serial = ++last_serial_;
  ++routed.attempts;
  forward passed{routed.id, routed.serial, static_cast<std::uint8_t>(routed.from.hops + 1),
                 routed.asked};
  // The owner's word, because another copy may be older than what this node has shown.
  if (passed.request.what == operation::recent_read || passed.request.what == operation::fresh_read)
    passed.request.what = operation::latest_read;
  // There are no collections before level 2.
  if (node_.level() < level_2)
    passed.request.takes_header = false;
  context_.out.send(peer, routed.partition, std::move(passed));
}

void router::note_returned(call& forwarded) {
  if (std::exchange(forwarded.is_large_forward, false))
    large_forwards_.remove(forwarded.footprint);
}

member_id router::next_hop(const call& routed) const {
  const replica& local = parts_->partitions.at(routed.partition);
  if (local.owns() || routed.from.hops >= max_hops)
    return member_id::nobody;
  const auto is_unsteady = [this](member_id each) { return context_.unsteady.contains(each); };
  const auto is_stalled = [this](member_id each) { return context_.stalled.contains(each); };
  const bool reaches_owner = context_.linked.contains(local.owner()) && !is_stalled(local.owner());
  if (!routed.is_local() || (reaches_owner && !is_unsteady(local.owner())))
    return reaches_owner ? local.owner() : member_id::nobody;
  // Some replica is the owner or may reach it. The first is the likeliest; later attempts rotate.
  std::vector<member_id> candidates = local.linked_holders();
  std::erase_if(candidates, is_stalled);
  if (!std::ranges::all_of(candidates, is_unsteady))
    std::erase_if(candidates, is_unsteady);
  // The others may have no link to it.
  if (routed.attempts > 0 && reaches_owner)
    return local.owner();
  return candidates.empty() ? member_id::nobody : candidates[routed.attempts % candidates.size()];
}

// How it ends.

/// An attempt has ended with no answer. Only the node that has the client waits and tries again.
void router::take_back(call& taken, bool in_doubt) {
  note_returned(taken);
  taken.with = member_id::nobody;
  taken.in_doubt = taken.in_doubt || (in_doubt && !taken.asked.is_read());
  if (!taken.is_local())
    return taken.in_doubt ? give_up(taken) : answer_peer(*remove(taken), std::nullopt);

  const bool cut_off = parts_->partitions.at(taken.partition).cut_off();
  // A node that is stopping may have been removed, and then could never merge the write.
  const bool takes_provisional =
      node_.takes_provisional_write(taken.asked.key.stored) && !context_.disk_failure &&
      !context_.retiring &&
      (taken.asked.next.empty() || context_.store.disk_room() >= 2 * taken.footprint);
  if (auto first = cut_off ? committed_receipt(taken) : std::nullopt)
    finish(taken, std::move(*first));
  else if (cut_off && !taken.in_doubt && taken.asked.is_plain_write() && takes_provisional)
    accept_provisionally(taken);
  else if (cut_off || (taken.in_doubt && !taken.asked.is_repeatable()))
    give_up(taken);
  else
    parked_.push_back(taken.id);
}

void router::accept_provisionally(call& write) {
  request asked = write.asked;
  if (write.own_id)
    asked.id.clear();
  finish_once_saved(
      write, parts_->provisional.accept(write.partition, std::move(asked), read_copy(write, true)));
}

void router::take_back_if(const std::function<bool(const call&)>& stranded) {
  for (const call_id id : calls_.ids_if(stranded))
    take_back(*calls_.find(id), true);
}

/// The reply is sent to this node itself, so that `effects` holds it until the disk has synced.
void router::finish_once_saved(call& done, reply result) {
  done.with = context_.self;
  context_.out.send_once_saved(context_.self, done.partition,
                               forward_reply{done.id, done.serial, answer{std::move(result)}});
}

void router::give_up(call& failing) {
  if (!failing.asked.is_read() && failing.with != member_id::nobody)
    failing.in_doubt = true;
  if (!answer_as_last_resort(failing))
    finish(failing, explain(failing));
}

reply router::explain(const call& failing) const {
  if (!parts_)
    return not_yet_a_member();
  const replica& local = parts_->partitions.at(failing.partition);
  if (local.reaches_majority() && local.waits_for_disk())
    return failed(errc::full, "the node's disk takes no writes; nothing changed. The cause: " +
                                  context_.disk_failure->cause);
  if (local.owns() && context_.store.is_damaged(failing.partition))
    return failed(errc::storage_failure, "the key's partition is damaged, and no other replica has "
                                         "taken it over; nothing changed. See `keyward status`");
  if (local.takes_requests() && failing.with == member_id::nobody)
    return failed(errc::overloaded, "the node cannot keep up; nothing changed. Try again shortly");
  const std::size_t reached = context_.count_reached(local.quorum());
  const std::string cause =
      local.reaches_majority()
          ? "the key's replicas have no owner that answers"
          : fmt::format("only {} of the key's {} replicas {} in reach", reached,
                        local.quorum().size(), reached == 1 ? "is" : "are");
  return failed(errc::no_quorum, cause + "; nothing changed. See `keyward status`");
}

void router::finish(call& done, reply&& result) {
  done.answered = std::move(result);
  finish(done);
}

void router::finish(call& done, log_index as_of, bool current) {
  shared_call finished = remove(done);
  if (done.answered.failure && done.in_doubt)
    done.answered = failed(errc::outcome_unknown,
                           "the write was sent, and its owner gave no answer; it may yet take "
                           "effect. Read the key, or repeat the write under its request id");
  if (!done.is_local()) {
    answer_peer(done, answer{std::move(done.answered), as_of, current});
  } else if (done.asked.what == operation::merge) {
    parts_->provisional.merged(done.partition, done.asked, done.answered);
    merges_due_ = merges_due_ || !done.answered.failure;
  } else {
    finished_.push_back(std::move(finished));
  }
}

/// With no `result`, tells the peer that forwarded the request to try elsewhere.
void router::answer_peer(const call& done, std::optional<answer>&& result) {
  if (result && done.is_large() && node_.level() >= level_2 &&
      result->reply.held == done.asked.next) {
    result->reply.held = {};
    result->reply.holds_next = true;
  }
  if (const std::size_t bytes =
          result ? result->reply.held.size() + result->reply.results.size() : 0;
      bytes >= large_bytes) {
    std::size_t& backlog = context_.backlog[done.from.peer];
    if (done.asked.is_read() && backlog > max_backlog_bytes)
      result.reset();
    else
      backlog += bytes;
  }
  if (parts_)
    parts_->partitions.tell_committed(done.partition, done.from.peer);
  context_.out.send(done.from.peer, done.partition,
                    forward_reply{done.from.call, done.from.serial, std::move(result)});
}

shared_call router::remove(call& done) {
  done.is_finished = true;
  done.own_id.reset();
  note_returned(done);
  if (done.is_large())
    large_call_bytes_.remove(done.footprint);
  else
    small_call_bytes_ -= done.footprint;
  return calls_.extract(done);
}

} // namespace keyward

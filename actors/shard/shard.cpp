#include "actors/shard/shard.hpp"

#include <fmt/core.h>

namespace keyward {
namespace {

/// To a replica, and from there to the owner.
constexpr std::uint8_t max_hops = 2;

} // namespace

shard::shard(shard_options options, store& disk, read_gate& gate)
    : options_{std::move(options)}, gate_{gate}, context_{options_.self, disk, options_.seed},
      // A peer may still answer a call from before a restart, which must not pass for a new one.
      last_call_{context_.random() >> 8U} {}

void shard::join(const roster& cluster) {
  std::vector<partition_id> mine;
  for (std::size_t i = options_.index; i < options_.partitions; i += options_.count)
    mine.push_back(static_cast<partition_id>(i));
  partitions_ =
      std::make_unique<partition_set>(cluster, mine, options_.replication, gate_, context_);
  desk_ = std::make_unique<owner_desk>(*partitions_, context_, options_.max_bytes);
}

call_id shard::submit(request asked) {
  return admit(std::move(asked), {});
}

void shard::receive(member_id from, envelope message) {
  if (auto* forwarded = std::get_if<forward>(&message.message))
    admit(std::move(forwarded->request), {from, forwarded->call, forwarded->hops});
  else if (auto* returned = std::get_if<forward_reply>(&message.message))
    receive_reply(from, std::move(*returned));
  else if (partitions_)
    partitions_->receive(from, message);
}

void shard::decided(decision made) {
  desk_->decided(std::move(made));
}

void shard::saved(std::uint64_t sync) {
  context_.out.saved(sync);
}

void shard::link_made(member_id peer) {
  context_.linked.insert(peer);
}

void shard::link_lost(member_id peer) {
  if (context_.linked.erase(peer) == 0 || !partitions_)
    return;
  partitions_->link_lost(peer);
  std::vector<call_id> stranded;
  for (const auto& [id, each] : calls_)
    if (each.with == peer)
      stranded.push_back(id);
  for (const call_id id : stranded)
    take_back(id, true);
}

void shard::tick() {
  ++context_.now;
  while (!calls_.empty() && calls_.begin()->second.deadline <= context_.now)
    give_up(calls_.begin()->first);
  if (partitions_) {
    partitions_->tick();
    const auto retired = desk_->tick(options_.clock());
    output_.retired.insert(output_.retired.end(), retired.begin(), retired.end());
  }
  retry_parked();
}

shard_output shard::flush() {
  // What this node tells itself can settle more, so go round until nothing does.
  for (bool again = partitions_ != nullptr; std::exchange(again, false);) {
    bool newly_serving = false;
    partitions_->flush([&](partition_id changed) { newly_serving |= desk_->advance(changed); });
    if (newly_serving)
      retry_parked();
    serve_queued();
    for (conclusion& each : desk_->take_conclusions()) {
      if (each.answer)
        finish(each.call, std::move(each.answer));
      else
        take_back(each.call, each.in_doubt);
    }
    for (letter& each : context_.out.take_letters()) {
      if (each.to == context_.self) {
        partitions_->receive(context_.self, each.envelope);
        again = true;
      } else if (context_.reaches(each.to)) {
        output_.letters.push_back(std::move(each));
      }
    }
  }
  if (desk_)
    output_.assignments = desk_->take_assignments();
  output_.sync = context_.out.take_sync();
  return std::exchange(output_, {});
}

replication_status shard::status() const {
  return partitions_ ? partitions_->status() : replication_status{false, false};
}

call_id shard::admit(request asked, origin from) {
  const call_id id{++last_call_};
  const partition_id partition = partition_of(asked.key, options_.partitions);
  const std::size_t load = std::max(bytes_in_flight_, desk_ ? desk_->bytes_in_flight() : 0);
  bytes_in_flight_ += asked.footprint();
  calls_.emplace_hint(calls_.end(), id,
                      call{std::move(asked), partition, from, context_.now + request_timeout});
  if (load > options_.max_bytes_in_flight / options_.count)
    finish(id, answer{failed(errc::overloaded, "the node has too many requests in flight; nothing "
                                               "changed. Try again shortly")});
  else
    route(id);
  return id;
}

void shard::route(call_id id) {
  call& routed = calls_.at(id);
  if (!partitions_) {
    parked_.push_back(id);
    return;
  }
  const operation what = routed.asked.what;
  if (what == operation::recent_read) {
    if (auto found = partitions_->read(routed.partition, routed.asked.key, false))
      return finish(id, answer{std::move(*found)});
  }
  if (partitions_->at(routed.partition).takes_requests() &&
      (what != operation::write || !context_.store.congested())) {
    if (!has_free_coordinator())
      return queued_.push_back(id);
    routed.with = context_.self;
    desk_->begin(id, routed.partition, routed.asked, options_.clock());
  } else if (const member_id peer = next_hop(routed); peer != member_id::nobody) {
    routed.with = peer;
    ++routed.attempts;
    forward passed{id, static_cast<std::uint8_t>(routed.from.hops + 1), routed.asked};
    // The owner's word, because another copy may be older than what this node has shown.
    if (what == operation::recent_read)
      passed.request.what = operation::latest_read;
    context_.out.send(peer, routed.partition, std::move(passed));
  } else {
    take_back(id, false);
  }
}

member_id shard::next_hop(const call& routed) const {
  const replica& local = partitions_->at(routed.partition);
  if (local.owns() || routed.from.hops >= max_hops)
    return member_id::nobody;
  if (local.owner() != member_id::nobody || routed.from.hops > 0)
    return context_.reaches(local.owner()) ? local.owner() : member_id::nobody;

  // Some replica is the owner or may reach it. The first is the likeliest; later attempts rotate.
  std::vector<member_id> candidates = local.replicas();
  std::erase_if(candidates, [&](member_id each) { return !context_.linked.contains(each); });
  return candidates.empty() ? member_id::nobody : candidates[routed.attempts % candidates.size()];
}

void shard::retry_parked() {
  for (const call_id id : std::exchange(parked_, {}))
    if (calls_.contains(id))
      route(id);
}

bool shard::has_free_coordinator() const {
  return desk_->coordinators_busy() < options_.max_coordinators / options_.count;
}

void shard::serve_queued() {
  while (!queued_.empty() && (has_free_coordinator() || !calls_.contains(queued_.front()))) {
    const call_id id = queued_.front();
    queued_.pop_front();
    if (calls_.contains(id))
      route(id);
  }
}

/// An attempt has ended with no answer. Only the node that has the client waits and tries again.
void shard::take_back(call_id id, bool in_doubt) {
  const auto found = calls_.find(id);
  if (found == calls_.end())
    return;
  call& taken = found->second;
  taken.with = member_id::nobody;
  taken.in_doubt = taken.in_doubt || (in_doubt && taken.asked.what == operation::write);
  const bool forwarded = taken.from.peer != member_id::nobody;
  if (forwarded && !taken.in_doubt)
    finish(id, std::nullopt);
  else if (forwarded || (taken.in_doubt && taken.asked.id.empty()) ||
           partitions_->at(taken.partition).cut_off())
    give_up(id);
  else
    parked_.push_back(id);
}

void shard::receive_reply(member_id from, forward_reply message) {
  const auto found = calls_.find(message.call);
  if (found == calls_.end() || found->second.with != from)
    return;
  const call& answered = found->second;
  if (!message.answer)
    return take_back(message.call, false);
  const auto& failure = message.answer->reply.failure;
  if (failure && failure->code == errc::outcome_unknown)
    return take_back(message.call, true);
  if (!failure && answered.from.peer == member_id::nobody)
    partitions_->note(answered.partition, answered.asked, *message.answer);
  finish(message.call, std::move(message.answer));
}

void shard::give_up(call_id id) {
  call& failing = calls_.at(id);
  if (failing.asked.what == operation::write && failing.with != member_id::nobody)
    failing.in_doubt = true;
  std::optional<reply> stale_copy;
  if (failing.asked.what == operation::recent_read && partitions_)
    stale_copy = partitions_->read(failing.partition, failing.asked.key, true);
  finish(id, answer{stale_copy ? std::move(*stale_copy) : explain(failing)});
}

reply shard::explain(const call& failing) const {
  if (!partitions_)
    return failed(errc::loading, "this node is still waiting for its cluster to form; nothing "
                                 "changed. See `keyward status`");
  const replica& local = partitions_->at(failing.partition);
  if (local.takes_requests() && failing.with == member_id::nobody)
    return failed(errc::overloaded, "the node cannot keep up; nothing changed. Try again shortly");
  const std::size_t reached = context_.count_reached(local.replicas());
  const std::string cause =
      local.reaches_majority()
          ? "the key's replicas have no owner that answers"
          : fmt::format("only {} of the key's {} replicas {} in reach", reached,
                        local.replicas().size(), reached == 1 ? "is" : "are");
  return failed(errc::no_quorum, cause + "; nothing changed. See `keyward status`");
}

/// With no `result`, tells the peer that forwarded the request to try elsewhere.
void shard::finish(call_id id, std::optional<answer> result) {
  const auto finished = calls_.extract(id);
  if (finished.empty())
    return;
  const call& done = finished.mapped();
  bytes_in_flight_ -= done.asked.footprint();
  if (result && result->reply.failure && done.in_doubt)
    result->reply = failed(errc::outcome_unknown,
                           "the write was sent, and its owner gave no answer; it may yet take "
                           "effect. Read the key, or repeat the write under its request id");
  if (done.from.peer != member_id::nobody)
    context_.out.send(done.from.peer, done.partition,
                      forward_reply{done.from.call, std::move(result)});
  else if (result)
    output_.replies.emplace_back(id, std::move(result->reply));
}

} // namespace keyward

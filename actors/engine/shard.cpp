#include "actors/engine/shard.hpp"

#include "actors/replication/stored_entries.hpp"

namespace keyward {

namespace {

constexpr std::size_t max_waiting_loads = 200'000;
constexpr std::size_t max_history_bytes = std::size_t{64} << 20U;

} // namespace

shard::as_member::as_member(shard& of)
    : partitions{*of.roster_, of.mine_, of.options_.replication, of.node_.gate, of.context_},
      owner{partitions, of.context_, of.node_},
      provisional{of.mine_, of.options_.max_provisional_bytes / of.options_.count, of.node_,
                  of.context_},
      purger{partitions, owner, of.context_, of.options_.max_tombstones},
      expirer{of.mine_, partitions, of.router_, of.store_, of.node_.clock},
      evictions{of.options_, of.mine_, partitions, of.router_, of.node_.evictor, of.context_},
      history{of.context_, max_history_bytes / of.options_.count},
      feed{of.mine_, partitions, history, of.router_} {
  if (of.options_.index == 0)
    roster_gossip.emplace(of.node_, of.context_);
}

shard::shard(shard_options options, store& disk, node_state& node)
    : options_{std::move(options)}, store_{disk}, node_{node},
      context_{options_.self, disk, *this, options_.seed, options_.clock(), options_.uptime},
      router_{{options_.partitions, options_.max_bytes_in_flight / options_.count,
               options_.max_coordinators / options_.count, options_.provisional_writes},
              context_,
              node.clock},
      loads_{router_, context_, max_waiting_loads / options_.count},
      invalidator_{router_, context_} {
  for (std::size_t i = options_.index; i < options_.partitions; i += options_.count)
    mine_.push_back(static_cast<partition_id>(i));
}

void shard::refresh_roster() {
  const auto latest = node_.roster();
  if (latest == roster_)
    return;
  output_.roster = roster_ = latest;
  if (roster_->find(context_.self) == nullptr)
    retire();
  if (member_)
    member_->partitions.set_roster(*roster_);
  else
    member_ = std::make_unique<as_member>(*this);
  router_.serve_with(
      {roster_, member_->partitions, member_->owner, member_->provisional, member_->history});
  for (const shared_subscription& each : std::exchange(early_watchers_, {}))
    member_->feed.add(each);
}

call_id shard::submit(request asked, std::stop_token abandoned) {
  const call_id id{++last_call_};
  switch (asked.what) {
    case operation::recent_read:
    case operation::latest_read: submit_read(id, std::move(asked)); break;
    case operation::load: submit_load(id, std::move(asked), std::move(abandoned)); break;
    case operation::renew_lease:
    case operation::end_lease:
    case operation::fill: submit_lease_use(id, std::move(asked)); break;
    case operation::invalidate_partition:
      loads_.void_own_leases(asked.key.stored, false);
      invalidator_.start(std::move(asked), roster_ && roster_->members.size() == 1,
                         passing_back(id));
      break;
    default: submit_write(id, std::move(asked));
  }
  return id;
}

reply_handler shard::passing_back(call_id id) {
  return [this, id](reply answered) { output_.replies.emplace_back(id, std::move(answered)); };
}

void shard::submit_read(call_id id, request asked) {
  auto count = [this, id, key = asked.key.stored](reply answered) {
    if (!answered.failure)
      node_.note_read(key, !answered.held.empty());
    output_.replies.emplace_back(id, std::move(answered));
  };
  router_.submit(std::move(asked), std::move(count));
}

void shard::submit_write(call_id id, request asked) {
  if (!asked.basis && !loads_.has_own_leases())
    return router_.submit(std::move(asked), passing_back(id));
  auto follow_up = [this, id, key = asked.key.stored](reply answered) {
    if (answered.outcome == outcome::stale)
      ++node_.statistics.of(namespace_of(key)).stale_retries;
    else if (!answered.failure && answered.outcome != outcome::mismatch)
      loads_.void_own_leases(key, true);
    output_.replies.emplace_back(id, std::move(answered));
  };
  router_.submit(std::move(asked), std::move(follow_up));
}

void shard::submit_load(call_id id, request asked, std::stop_token abandoned) {
  auto count = [this, id, key = asked.key.stored](reply answered, bool missed) {
    // A caller that would not wait will ask again, and is counted then.
    if (!lease_is(answered, lease_state::taken) &&
        (!answered.failure || answered.failure->code == errc::load_failed))
      node_.note_read(key, !missed);
    if (lease_is(answered, lease_state::granted))
      ++node_.statistics.of(namespace_of(key)).loads;
    output_.replies.emplace_back(id, std::move(answered));
  };
  loads_.load(std::move(asked), std::move(abandoned), std::move(count));
}

void shard::submit_lease_use(call_id id, request asked) {
  namespace_counters& counters = node_.statistics.of(namespace_of(asked.key.stored));
  counters.load_failures += asked.what == operation::end_lease && !asked.next.empty() ? 1 : 0;
  loads_.use_lease(std::move(asked), [this, id, &counters](reply answered) {
    if (answered.lease)
      counters.load_microseconds += static_cast<std::uint64_t>(answered.lease->held_for.count());
    output_.replies.emplace_back(id, std::move(answered));
  });
}

void shard::watch(shared_subscription watcher) {
  if (member_)
    return member_->feed.add(watcher);
  std::erase_if(early_watchers_, [](const auto& each) { return each->queue.expired(); });
  if (const auto queue = watcher->queue.lock())
    queue->stream_is_down(false);
  early_watchers_.push_back(std::move(watcher));
}

void shard::receive(member_id from, envelope message) {
  if (!member_)
    return;
  if (auto* forwarded = std::get_if<forward>(&message.message))
    router_.receive(from, message.partition, std::move(*forwarded));
  else if (auto* returned = std::get_if<forward_reply>(&message.message))
    router_.receive(from, std::move(*returned));
  else if (const auto* later = std::get_if<roster>(&message.message))
    node_.offer(*later);
  else if (const auto* reads = std::get_if<recent_reads>(&message.message))
    node_.evictor.note_reads_elsewhere(reads->keys);
  else if (const auto* progress = std::get_if<cluster_progress>(&message.message);
           progress && member_->roster_gossip)
    member_->roster_gossip->receive(from, *progress);
  else
    member_->partitions.receive(from, message);
}

void shard::link_made(member_id peer) {
  context_.linked.insert(peer);
  if (member_)
    member_->owner.link_changed(peer, true);
}

void shard::link_lost(member_id peer) {
  context_.backlog.erase(peer);
  if (context_.linked.erase(peer) == 0 || !member_)
    return;
  member_->partitions.link_lost(peer);
  member_->owner.link_changed(peer, false);
  router_.link_lost(peer);
}

void shard::tick() {
  ++context_.now;
  check_disk();
  if (member_ && member_->roster_gossip)
    if (const auto due = member_->roster_gossip->tick())
      router_.submit(make_amendment(*due), {});
  refresh_roster();
  if (member_) {
    member_->partitions.tick();
    std::ranges::copy(member_->owner.tick(), std::back_inserter(output_.retired));
    if (!context_.disk_failure)
      tidy();
    member_->feed.tick();
    member_->history.tick();
  }
  loads_.tick();
  router_.tick();
  post_report();
}

shard_output shard::flush() {
  invalidator_.step();
  // What this node tells itself can settle more, so go round until nothing does.
  for (bool again = true; again;) {
    again = member_ && advance_member();
    auto replies = router_.take_replies();
    if (output_.replies.empty())
      output_.replies.reserve(replies.size());
    for (auto& [done, answered] : replies) {
      done(std::move(answered));
      again = true;
    }
  }
  if (member_) {
    member_->history.trim();
    output_.assignments = member_->owner.take_assignments();
  }
  output_.unfinished = invalidator_.can_start();
  output_.sync = context_.out.take_sync();
  return std::exchange(output_, {});
}

bool shard::advance_member() {
  bool newly_serving = false;
  member_->partitions.flush([&](partition_id changed) {
    newly_serving |= member_->owner.advance(changed);
    member_->history.advance(changed, member_->partitions.at(changed).log());
    member_->feed.advance(changed);
  });
  if (newly_serving)
    router_.retry_parked();
  if (!context_.disk_failure) {
    member_->evictions.flush();
    member_->expirer.flush();
  }
  router_.serve_waiting();
  for (conclusion& each : member_->owner.take_conclusions())
    router_.conclude(std::move(each));
  for (conclusion& each : member_->history.take_conclusions())
    router_.conclude(std::move(each));

  bool again = member_->partitions.needs_flush();
  for (outgoing_message& each : context_.out.take_messages()) {
    if (each.to == context_.self) {
      receive(context_.self, std::move(each.envelope));
      again = true;
    } else if (context_.reaches(each.to)) {
      output_.messages.push_back(std::move(each));
    }
  }
  return again;
}

void shard::before_commit(partition_id partition, const replica_log& log,
                          const change_range& changes) {
  member_->history.note(partition, log, changes);
  for (const change& next : changes) {
    next.for_each_row([this](const row_view& written) {
      const auto& [key, held, encoded] = written;
      member_->evictions.note(key, held, false);
      if (!held || !is_entry_key(key))
        return;
      // Looking the counters up is also what lists the namespace in the status.
      namespace_counters& counters = node_.statistics.of(namespace_of(key));
      if (held->removal != event_kind::deleted)
        ++(held->removal == event_kind::evicted ? counters.evictions : counters.expiries);
    });
  }
}

void shard::before_overwrite(const std::vector<row>& rows) {
  if (member_)
    member_->evictions.note_found(rows);
}

void shard::check_disk() {
  auto& known = context_.disk_failure;
  if (auto cause = store_.write_failure())
    known = {std::move(*cause), known ? known->since : context_.now};
  else
    known.reset();
  context_.out.set_disk_failing(known.has_value());
}

void shard::tidy() {
  // Each partition in its own tick of the period, so that no tick is long.
  for (std::size_t i = context_.now % tombstone_purger::period; i < mine_.size();
       i += tombstone_purger::period) {
    try {
      member_->purger.purge(mine_[i], node_.cluster_drained);
      store_.discard(mine_[i],
                     {purge_mark(store_, mine_[i]).written, context_.clock() - receipt_lifetime});
    } catch (const damage&) {
      // It can wait until the partition is mended.
    }
  }
  member_->expirer.tick();
  member_->evictions.tick();
}

void shard::post_report() {
  shard_report report{.replication = {false, false}, .calls = router_.calls()};
  if (member_)
    report = {
        member_->partitions.status(), roster_->revision,           router_.calls(),
        member_->provisional.size(),  member_->provisional.lost(), member_->provisional.drained()};
  report.retiring = context_.retiring;
  report.queued = router_.waiting();
  report.loads_waiting = loads_.callers();
  node_.post(options_.index, std::move(report));
}

} // namespace keyward

#include "actors/engine/shard.hpp"
#include "actors/replication/stored_entries.hpp"
#include "actors/runtime/batches.hpp"

namespace keyward {

namespace {

constexpr std::chrono::milliseconds longest_notice_delay{5};
constexpr std::size_t max_waiting_loads = 200'000;

} // namespace

shard::as_member::as_member(shard& of)
    : partitions{*of.roster_,
                 of.mine_,
                 of.options_.replication,
                 of.share_of(of.node_.bytes_of.retained_changes,
                             of.options_.replication.retained_bytes),
                 of.node_.gate,
                 of.context_},
      transactions{of.mine_, of.node_.freshness, of.context_},
      prober{of.mine_, partitions, of.node_.freshness, of.context_},
      owner{partitions, transactions, of.context_, of.node_},
      provisional{
          of.mine_,
          of.share_of(of.node_.bytes_of.provisional_writes, of.options_.max_provisional_bytes),
          of.node_, of.context_},
      purger{partitions, owner, of.context_, of.options_.max_tombstones,
             of.node_.bounds.tombstones},
      expirer{of.mine_, partitions, of.router_, of.store_, of.node_.clock},
      retimer{of.mine_, partitions, of.router_, of.node_.rules, of.context_},
      clearer{of.mine_, partitions, of.context_},
      evictions{of.options_, of.mine_, partitions, of.router_, of.node_.evictor, of.context_},
      history{of.context_, of.share_of(of.node_.bytes_of.history, of.options_.max_history_bytes)},
      feed{of.mine_, partitions, history, of.router_},
      large_keys{of.options_.index, of.mine_, of.store_, of.node_.activity} {
  if (of.options_.index != 0)
    return;
  roster_gossip.emplace(of.node_, of.context_);
  clock_watch.emplace(of.node_, of.context_);
  surveyor.emplace(of.node_, of.context_);
}

shard::shard(shard_options options, store& disk, node_state& node)
    : options_{std::move(options)}, store_{disk}, node_{node},
      context_{options_.self,  disk,          *this,
               node.positions, options_.seed, [&clock = node.clock] { return clock.now(); },
               options_.uptime},
      router_{{options_.partitions, options_.max_bytes_in_flight / options_.count,
               options_.max_coordinators / options_.count},
              share_of(node.bytes_of.large_calls, options_.max_bytes_in_flight),
              context_,
              node},
      loads_{router_, context_, max_waiting_loads / options_.count},
      invalidator_{router_, context_} {
  context_.timeouts = options_.timeouts;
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
  router_.serve_with({member_->partitions, member_->owner, member_->provisional, member_->history});
  for (const shared_subscription& each : std::exchange(early_watchers_, {}))
    member_->feed.add(each);
}

void shard::submit(shared_call submitted) {
  submitted->is_clients = true;
  const request& asked = submitted->asked;
  switch (asked.what) {
    case operation::load: return submit_load(submitted);
    case operation::renew_lease:
    case operation::end_lease:
    case operation::fill: return submit_lease_use(submitted);
    case operation::invalidate_partition:
      loads_.void_own_leases(asked.key.stored, false);
      return invalidator_.start(asked, roster_ && roster_->members.size() == 1, node_.level(),
                                passing_back(submitted));
    case operation::await_freshness:
      submitted->partition = submitted->partition_among(options_.partitions);
      if (!member_)
        return output_.finished.push_back(std::move(submitted));
      return member_->prober.await(std::move(submitted));
    case operation::survey:
      if (member_ && member_->surveyor)
        return member_->surveyor->start(std::move(submitted));
      submitted->answered = not_yet_a_member();
      return output_.finished.push_back(std::move(submitted));
    default: return router_.submit(std::move(submitted));
  }
}

void shard::submit(std::span<shared_call> group) {
  for (const shared_call& each : group)
    prefetch_bytes(each.get(), sizeof(call));
  for (const shared_call& each : group) {
    prefetch_bytes(each->asked.key.stored.data(), each->asked.key.stored.size());
    const partition_id partition = each->partition_among(options_.partitions);
    ahead_.add(row_hint{partition, each->hash});
    ahead_.add_other_rows(partition, each->asked);
    if (member_) {
      member_->partitions.prefetch(partition);
      member_->owner.prefetch(partition);
    }
  }
  ahead_.start();
  for (shared_call& each : group)
    submit(std::move(each));
}

reply_handler shard::passing_back(const shared_call& served) {
  in_service_.insert(served);
  return [this, served](reply answered) {
    served->answered = std::move(answered);
    in_service_.erase(served);
    output_.finished.push_back(served);
  };
}

void shard::submit_load(const shared_call& load) {
  auto count = [this, &key = load->asked.key.stored, done = passing_back(load)](reply answered,
                                                                                bool missed) {
    // A caller that would not wait will ask again, and is counted then.
    if (!lease_is(answered, lease_state::taken) &&
        (!answered.failure || answered.failure->code == errc::load_failed))
      node_.note_read(key, !missed);
    if (lease_is(answered, lease_state::granted))
      ++node_.statistics.of(namespace_of(key)).loads;
    done(std::move(answered));
  };
  loads_.load(load->asked, load->abandoned, std::move(count));
}

void shard::submit_lease_use(const shared_call& use) {
  const request& asked = use->asked;
  namespace_counters& counters = node_.statistics.of(namespace_of(asked.key.stored));
  counters.load_failures += asked.what == operation::end_lease && !asked.next.empty() ? 1 : 0;
  loads_.use_lease(asked, [&counters, done = passing_back(use)](reply answered) {
    if (answered.lease)
      counters.load_microseconds += static_cast<std::uint64_t>(answered.lease->held_for.count());
    done(std::move(answered));
  });
}

/// For a client's call that the router has seen through.
void shard::note_answered(const call& done) {
  const std::string& key = done.asked.key.stored;
  const reply& answered = done.answered;
  if (answered.failure)
    return;
  if (done.asked.is_read_of_value())
    return node_.note_read(key, !answered.held.empty());
  if (done.asked.transaction && !done.asked.prepares())
    return;
  for (int i = 0; i < answered.hits + answered.misses; ++i)
    node_.note_read(key, i < answered.hits);
  const std::uint64_t commands = std::max<std::uint64_t>(1, done.asked.separate_edits);
  if (const auto reads = std::uint64_t{answered.hits} + answered.misses;
      commands > reads && !done.asked.partition)
    node_.activity.uses.note(key, ++writes_answered_, commands - reads);
  if (answered.outcome == outcome::stale)
    node_.activity.collisions.note(key, ++node_.statistics.of(namespace_of(key)).stale_retries);
  else if (answered.outcome != outcome::mismatch && loads_.has_own_leases())
    loads_.void_own_leases(key, true);
}

std::vector<shared_decision> shard::take_assignments() {
  // A slot that is retired must hear of that first.
  return member_ && output_.retired.empty() ? member_->owner.take_assignments()
                                            : std::vector<shared_decision>{};
}

std::vector<shared_call> shard::stop() {
  std::vector<shared_call> left = std::exchange(output_.finished, {});
  if (member_)
    std::ranges::move(member_->prober.stop(), std::back_inserter(left));
  if (member_ && member_->surveyor)
    std::ranges::move(member_->surveyor->stop(), std::back_inserter(left));
  router_.abandon_all();
  std::ranges::copy_if(router_.take_finished(), std::back_inserter(left), &call::is_clients);
  for (const shared_call& each : std::exchange(in_service_, {}))
    left.emplace_back(each)->answered = node_stopped();
  return left;
}

void shard::watch(shared_subscription watcher) {
  if (member_)
    return member_->feed.add(watcher);
  std::erase_if(early_watchers_, [](const auto& each) { return each->queue.expired(); });
  if (const auto queue = watcher->queue.lock())
    queue->stream_is_down(false);
  early_watchers_.push_back(std::move(watcher));
}

void shard::receive(member_id from, envelope&& message) {
  if (!member_)
    return;
  if (auto* forwarded = std::get_if<forward>(&message.message))
    router_.receive(from, message.partition, std::move(*forwarded));
  else if (auto* returned = std::get_if<forward_reply>(&message.message))
    router_.receive(from, std::move(*returned));
  else if (const auto* asked = std::get_if<position_probe>(&message.message))
    member_->prober.receive(from, message.partition, *asked);
  else if (const auto* positions = std::get_if<position_report>(&message.message))
    member_->prober.receive(from, *positions);
  else if (const auto* later = std::get_if<roster>(&message.message))
    node_.offer(*later);
  else if (const auto* reads = std::get_if<recent_reads>(&message.message))
    node_.evictor.note_reads_elsewhere(reads->keys);
  else if (const auto* disk = std::get_if<disk_report>(&message.message))
    node_.peer_disks.note(from, disk->room, context_.uptime());
  else if (const auto* progress = std::get_if<cluster_progress>(&message.message);
           progress && member_->roster_gossip)
    member_->roster_gossip->receive(from, *progress);
  else if (const auto* probe = std::get_if<clock_probe>(&message.message);
           probe && member_->clock_watch)
    member_->clock_watch->receive(from, *probe);
  else if (const auto* reading = std::get_if<clock_reading>(&message.message);
           reading && member_->clock_watch)
    member_->clock_watch->receive(from, *reading);
  else if (const auto* question = std::get_if<survey_question>(&message.message);
           question && member_->surveyor)
    member_->surveyor->receive(from, *question);
  else if (auto* told = std::get_if<survey_answer>(&message.message); told && member_->surveyor)
    member_->surveyor->receive(from, std::move(*told));
  else
    member_->partitions.receive(from, message);
}

void shard::receive(member_id from, std::span<envelope> group) {
  if (!member_)
    return;
  for (const envelope& each : group)
    member_->partitions.prefetch(each.partition);
  for (const envelope& each : group)
    ahead_.add(each, member_->partitions);
  ahead_.start();
  for (envelope& each : group)
    receive(from, std::move(each));
}

void shard::link_made(member_id peer) {
  context_.linked.insert(peer);
  node_.clock.expect_answer();
  if (member_)
    member_->owner.link_changed(peer, true);
}

void shard::link_lost(member_id peer) {
  context_.backlog.erase(peer);
  context_.bulk_moved_at.erase(peer);
  check_links();
  if (context_.linked.erase(peer) == 0 || !member_)
    return;
  member_->partitions.link_lost(peer);
  member_->owner.link_changed(peer, false);
  if (member_->surveyor)
    member_->surveyor->link_lost(peer);
  router_.link_lost(peer);
}

void shard::tick() {
  ++context_.now;
  check_disk();
  check_links();
  if (member_ && member_->roster_gossip)
    if (const auto due = member_->roster_gossip->tick())
      router_.submit(make_amendment(*due));
  refresh_roster();
  if (member_) {
    if (member_->clock_watch)
      member_->clock_watch->tick();
    if (member_->surveyor)
      member_->surveyor->tick();
    member_->provisional.correct_stamps();
    member_->partitions.tick();
    member_->prober.tick();
    std::ranges::copy(member_->owner.tick(), std::back_inserter(output_.retired));
    if (!context_.disk_failure && !node_.clock.is_pending())
      tidy();
    member_->feed.tick();
    member_->history.tick();
    member_->large_keys.tick();
  }
  if (options_.index == 0)
    node_.activity.tick();
  loads_.tick();
  router_.tick();
  post_report();
}

shard_output shard::flush() {
  invalidator_.step();
  context_.commit_notices_wait = true;
  // What this node tells itself can settle more, so go round until nothing does.
  for (bool again = true; again;) {
    again = member_ && advance_member();
    std::vector<shared_call> finished = router_.take_finished();
    output_.finished.reserve(finished.size());
    for (shared_call& each : finished) {
      if (each->is_clients) {
        note_answered(*each);
        output_.finished.push_back(std::move(each));
      } else {
        each->deliver();
        again = true;
      }
    }
    again = again || (member_ && release_commit_notices());
  }
  if (member_) {
    member_->history.trim();
    output_.assignments = member_->owner.take_assignments();
  }
  output_.unfinished = invalidator_.can_start();
  output_.sync = context_.out.take_sync();
  return std::exchange(output_, {});
}

/// While other writes are under way there is soon more to send, and a partition's news mostly rides
/// on its next change. Returns whether there is news to flush now.
bool shard::release_commit_notices() {
  if (member_->owner.bytes_in_flight() > 0 && context_.commit_notices_wait) {
    const wall_time::duration now = context_.uptime();
    if (now < commit_notices_due_)
      return false;
    commit_notices_due_ = now + longest_notice_delay;
  }
  context_.commit_notices_wait = false;
  return member_->partitions.take_up_commit_notices();
}

bool shard::advance_member() {
  bool newly_serving = false;
  member_->partitions.flush([&](partition_id changed) {
    newly_serving |= member_->owner.advance(changed);
    member_->prober.advance(changed);
    member_->history.advance(changed, member_->partitions.at(changed).log());
    member_->feed.advance(changed);
  });
  member_->transactions.flush();
  member_->prober.flush();
  std::ranges::move(member_->prober.take_finished(), std::back_inserter(output_.finished));
  if (member_->surveyor)
    std::ranges::move(member_->surveyor->take_finished(), std::back_inserter(output_.finished));
  if (newly_serving)
    router_.retry_parked();
  if (!context_.disk_failure) {
    member_->evictions.flush();
    member_->expirer.flush();
    member_->clearer.flush();
  }
  router_.serve_waiting();
  const std::vector<conclusion> concluded = member_->owner.take_conclusions();
  for_each_prefetched(
      concluded, 4, [](const conclusion& ahead) { prefetch_bytes(ahead.call.get(), sizeof(call)); },
      [this](const conclusion& each) { router_.conclude(each); });
  for (const conclusion& each : member_->history.take_conclusions())
    router_.conclude(each);

  bool again = member_->partitions.needs_flush();
  std::vector<outgoing_message> messages = context_.out.take_messages();
  const auto is_for_peer = [this](const outgoing_message& each) {
    return context_.linked.contains(each.to);
  };
  for_each_group(messages, prefetch_group, [&](std::span<outgoing_message> group) {
    auto own =
        std::views::filter(group, [this](const auto& each) { return each.to == context_.self; });
    for (const outgoing_message& each : own)
      member_->partitions.prefetch(each.envelope.partition);
    for (const outgoing_message& each : own)
      ahead_.add(each.envelope, member_->partitions);
    ahead_.start();
    for (outgoing_message& each : own) {
      receive(context_.self, std::move(each.envelope));
      again = true;
    }
  });
  if (output_.messages.empty()) {
    std::erase_if(messages, std::not_fn(is_for_peer));
    output_.messages = std::move(messages);
  } else {
    for (outgoing_message& each : messages)
      if (is_for_peer(each))
        output_.messages.push_back(std::move(each));
  }
  return again;
}

void shard::before_commit(partition_id partition, const replica_log& log,
                          const change_range& changes) {
  member_->history.note(partition, log, changes);
  for (const change& next : changes) {
    next.for_each_row([&](const row_view& written) {
      const auto& [key, held, encoded] = written;
      member_->transactions.note(partition, key, held ? std::optional{held->kind} : std::nullopt);
      member_->clearer.note(partition, key, held.has_value());
      member_->evictions.note(key, held, false);
      if (!held || !is_entry_key(key))
        return;
      member_->large_keys.note_written(key, *held);
      // Looking the counters up is also what lists the namespace in the status.
      namespace_counters& counters = node_.statistics.of(namespace_of(key));
      if (held->cause == entry_cause::eviction)
        ++counters.evictions;
      else if (held->cause == entry_cause::expiry)
        ++counters.expiries;
    });
  }
}

void shard::before_overwrite(partition_id partition, const std::vector<row>& rows) {
  if (member_) {
    member_->evictions.note_found(rows);
    for (const auto& [key, held] : rows) {
      member_->transactions.note(partition, key, held ? std::optional{held->kind} : std::nullopt);
      member_->clearer.note(partition, key, held.has_value());
      if (held && is_entry_key(key))
        member_->large_keys.note_written(key, view_of(*held));
    }
  }
  for (const row& each : rows)
    if (each.entry && is_entry_key(each.key))
      node_.statistics.list(namespace_of(each.key));
}

void shard::check_links() {
  context_.unsteady = node_.silences.unsteady_peers(context_.uptime());
  context_.stalled = node_.silences.stalled_peers();
  const bool has_bulk = std::ranges::any_of(context_.bulk_moved_at, [this](const auto& each) {
    return context_.now - each.second <= context_.timeouts.link;
  });
  context_.timeouts.owner = std::max(
      options_.timeouts.owner, has_bulk || node_.level() < level_2 ? owner_timeout_under_bulk : 0);
}

void shard::check_disk() {
  auto& known = context_.disk_failure;
  if (auto cause = store_.write_failure())
    known = {std::move(*cause), known ? known->since : context_.now};
  else
    known.reset();
  context_.out.set_disk_failing(known.has_value());

  const std::uint64_t room = store_.disk_room();
  // Where the others are nearly full too, they could not go on without this node for long.
  context_.full = node_.peer_disks.short_of(disk_bounds::mebibyte, context_.uptime());
  if (room == 0 && node_.level() >= level_2)
    context_.full.insert(context_.self);
  if (room < peer_disks::ample_bytes && options_.index == 0 && context_.now % 2 == 0 &&
      node_.level() >= level_2)
    for (const member_id peer : context_.linked)
      context_.out.send(peer, mine_.front(), disk_report{room});
}

discard_horizon shard::horizon_of(partition_id partition) const {
  discard_horizon horizon{purge_mark(store_, partition).written, {}};
  horizon.is_urgent = member_->purger.is_near_bound();
  // Its clock may be the one that is wrong, and it gets no new receipts meanwhile.
  if (node_.clock.lacks_majority() && !member_->partitions.at(partition).reaches_majority())
    return horizon;
  const wall_time now = context_.clock();
  horizon.receipts = now - receipt_lifetime;
  if (context_.now - clock_went_back_at_ > in_ticks(receipt_lifetime))
    horizon.future_receipts = now + receipt_lifetime;
  return horizon;
}

void shard::tidy() {
  if (const wall_time now = context_.clock(); is_from_future(std::exchange(tidied_at_, now), now))
    clock_went_back_at_ = context_.now;
  // Each partition in its own tick of the period, so that no tick is long.
  const ticks period = member_->purger.period();
  for (std::size_t i = context_.now % period; i < mine_.size(); i += period) {
    try {
      member_->purger.purge(mine_[i], node_.cluster_drained, node_.level());
      store_.discard(mine_[i], horizon_of(mine_[i]));
    } catch (const damage&) {
      // It can wait until the partition is mended.
    }
  }
  std::ranges::move(
      find_overdue_transactions(mine_, member_->partitions, member_->transactions, context_),
      std::back_inserter(output_.overdue));
  member_->expirer.tick();
  member_->retimer.tick();
  member_->evictions.tick();
}

void shard::post_report() {
  shard_report report{.replication = {false, false}, .calls = router_.calls()};
  if (member_)
    report = {
        member_->partitions.status(), roster_->revision,           router_.calls(),
        member_->provisional.size(),  member_->provisional.lost(), member_->provisional.drained()};
  report.has_lost_lately = member_ && member_->provisional.has_lost_lately();
  report.retiring = context_.retiring;
  report.queued = router_.waiting();
  report.loads_waiting = loads_.callers();
  node_.post(options_.index, std::move(report));
}

} // namespace keyward

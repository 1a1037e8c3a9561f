#include "actors/owner/partition_owner.hpp"

#include "actors/owner/listing.hpp"
#include "actors/owner/receipt.hpp"
#include "actors/replication/stored_entries.hpp"
#include "messages/codec/codec.hpp"

namespace keyward {

void partition_owner::begin(call_id call, partition_id partition, request&& asked) {
  if (!turn_lines::contends(asked))
    return start(call, partition, std::move(asked));
  lines_.join({call, partition, std::move(asked), context_.uptime()});
  start_called();
}

void partition_owner::start_called() {
  for (auto& [call, partition, asked, came_at] : lines_.take_called()) {
    if (partitions_.at(partition).takes_requests() && !must_wait(asked))
      start(call, partition, std::move(asked));
    else
      concluded_.push_back({call, std::nullopt});
  }
}

void partition_owner::start(call_id call, partition_id partition, request&& asked) {
  owned_partition& in = state_of(partition);
  if (asked.what == operation::await_lease)
    return leases_.await(call, partition, asked);
  const auto bound = in.bindings.find(asked.key.stored);
  const bool in_use = bound != in.bindings.end();
  if (in_use && bound->second.request_ids.contains(asked.id)) {
    // The repeat comes round again, and by then the first has a receipt or has come to nothing.
    concluded_.push_back({call, std::nullopt, true});
    return;
  }
  try {
    if (auto first =
            asked.id.empty() ? std::nullopt : find_receipt(context_.store, partition, asked)) {
      const log_index as_of = partitions_.at(partition).log().committed().index;
      concluded_.push_back({call, answer{std::move(*first), as_of, false}});
      return;
    }
    asked.expired_through = std::max(asked.expired_through, clock_.expired_through());
    shared_decision work = std::make_shared_for_overwrite<decision>();
    task& next = work->task;
    next.call = call;
    next.partition = partition;
    next.request = std::move(asked);
    next.offered = fresh_version(in);
    next.now = context_.clock();
    next.uptime = context_.uptime();
    next.tombstone_floor = tombstone_floor(in, partition);
    const entry_key& key = next.request.key;
    if (next.request.what == operation::list)
      return list(in, std::move(work));
    if (next.request.what == operation::merge)
      next.invalidated_at =
          context_.store.find(partition, invalidation_mark_key(key)).value_or(entry{}).written;
    const bool over_damage = in_use ? bound->second.over_damage : take_up(next);
    // The coordinator takes the key for absent, which it is not until the overwrite has committed.
    // Until then this read throws `damage` for any other request.
    if (over_damage && !next.request.is_plain_write())
      static_cast<void>(entry_of(context_.store, partition, key));
    next.doomed = turn_lines::contends(next.request) && is_outdated(next);
    assign(in, std::move(work)).over_damage = over_damage;
  } catch (const damage& cause) {
    // The partition is about to be handed over, if it can be.
    concluded_.push_back({call, has_relief(partition)
                                    ? std::nullopt
                                    : std::optional{answer{failed(cause.code(), cause.what())}}});
  } catch (const error& cause) {
    concluded_.push_back({call, answer{failed(cause.code(), cause.what())}});
  }
}

/// Returns whether the entry is damaged. Where there is no other copy, overwriting it is the way to
/// be rid of it.
bool partition_owner::take_up(task& work) const try {
  work.take_up = entry_of(context_.store, work.partition, work.request.key);
  return false;
} catch (const damage&) {
  if (!work.request.is_plain_write() || has_relief(work.partition))
    throw;
  // The lost entry's time is not known, and the clock may have gone back since.
  work.take_up = entry{};
  work.take_up->written = context_.store.state(work.partition).newest_row;
  return true;
}

bool partition_owner::is_outdated(const task& write) const {
  const auto stored = context_.store.find(write.partition, write.request.key.stored);
  // A key whose tombstone is purged goes by the purge mark's version, which may be lower.
  return stored && write.request.basis < stored->version &&
         (stored->kind == entry_kind::live || stored->written >= write.tombstone_floor);
}

bool partition_owner::has_relief(partition_id partition) const {
  return partitions_.at(partition).preferred_owner() != context_.self;
}

bool partition_owner::has_pending_write(partition_id partition, const entry_key& key) const {
  const auto& bindings = owned_[index_of(partition)].bindings;
  const auto bound = bindings.find(key.stored);
  return bound != bindings.end() && bound->second.pending_writes > 0;
}

version partition_owner::plan_purge(partition_id partition, wall_time through) {
  owned_partition& in = state_of(partition);
  wall_time& floor = tombstone_floor(in, partition);
  floor = std::max(floor, through);
  return fresh_version(in);
}

version partition_owner::fresh_version(owned_partition& in) {
  return {in.epoch, std::exchange(in.last_number, in.last_number + version_step) + 1};
}

wall_time& partition_owner::tombstone_floor(owned_partition& in, partition_id partition) const {
  if (!in.tombstone_floor)
    in.tombstone_floor = purge_mark(context_.store, partition).written;
  return *in.tombstone_floor;
}

partition_owner::binding& partition_owner::assign(owned_partition& in, shared_decision work) {
  task& next = work->task;
  quota_.reserve(next);
  leases_.prepare(next);
  binding& bound = in.bindings[next.request.key.stored];
  if (next.take_up) {
    bound.slot = pool_.acquire();
    bound.whole_key = next.request.key.whole;
    bytes_taken_up_ += bound.bytes = next.take_up->content.size();
  }
  ++bound.in_flight;
  if (!next.request.id.empty())
    bound.request_ids.insert(next.request.id);
  bytes_in_flight_ += next.request.footprint();
  assigned_.push_back({bound.slot, std::move(work)});
  return bound;
}

/// A listing needs no coordinator. Like a latest read, it waits until the owner is confirmed.
void partition_owner::list(owned_partition& in, shared_decision work) {
  const task& next = work->task;
  const auto keys_in_use = [&] {
    std::vector<entry_key> keys = leases_.keys_in(next.partition);
    for (const auto& [key, bound] : in.bindings)
      keys.push_back({key, bound.whole_key});
    return keys;
  };
  const listing page = list_page(context_.store, next.partition, next.request,
                                 std::max(next.now, next.request.expired_through), keys_in_use);
  bytes_in_flight_ += next.request.footprint();
  work->reply.held = blob{to_bytes(page)};
  decided(std::move(work));
}

void partition_owner::decided(shared_decision work) {
  decision& made = *work;
  const partition_id partition = made.task.partition;
  owned_partition& in = state_of(partition);
  if (made.task.offered.epoch != in.epoch) {
    conclude(in, made, {made.task.call, std::nullopt});
    return;
  }
  const request& asked = made.task.request;
  if (asked.what != operation::list) {
    leases_.record(made);
    lines_.note(made);
    binding& bound = in.bindings.at(asked.key.stored);
    bound.busy_until = made.turn.value_or(turn{}).until;
    bound.pending_writes += made.rows.empty() ? 0U : 1U;
  }

  replica& owner = partitions_.change(partition);
  if (!made.rows.empty()) {
    const log_position written = owner.propose(change{in.epoch, made.rows});
    in.waiters.push_back({std::move(work), written, std::nullopt});
  } else if (made.task.doomed) {
    // `stale` is true whatever commits. The value may be pending, so it is only a basis to retry
    // on.
    conclude(in, made, {made.task.call, answer{made.reply, owner.log().committed().index, false}});
  } else if (context_.disk_failure && !has_pending_write(partition, asked.key)) {
    // Other keys' writes may be stuck for hours, and this answer does not depend on them.
    in.waiters.push_front({std::move(work), owner.log().committed(), owner.request_round()});
  } else {
    in.waiters.push_back({std::move(work), owner.log().last(), owner.request_round()});
  }
  start_called();
}

bool partition_owner::advance(partition_id partition) {
  owned_partition& in = state_of(partition);
  const replica& local = partitions_.at(partition);
  conclude_waiters(in, local);
  return local.takes_requests() && std::exchange(in.announced_epoch, in.epoch) != in.epoch;
}

void partition_owner::conclude_waiters(owned_partition& in, const replica& local) {
  const log_position committed = local.log().committed();
  for (; !in.waiters.empty(); in.waiters.pop_front()) {
    const auto& [work, relies_on, round] = in.waiters.front();
    decision& made = *work;
    conclusion how{made.task.call, std::nullopt};
    if (relies_on.index > committed.index) {
      // Once a later epoch has committed anything before it, the change never can be.
      if (committed.epoch <= relies_on.epoch)
        return;
    } else if (relies_on.index < local.log().base().index && relies_on.epoch != in.epoch) {
      how.in_doubt = true;
    } else if (round && local.confirmed_round() < *round) {
      return;
    } else if (relies_on.epoch == in.epoch || local.log().position(relies_on.index) == relies_on) {
      how.answer = answer{std::move(made.reply), relies_on.index};
    }
    if (!round && made.task.offered.epoch == in.epoch)
      --in.bindings.at(made.task.request.key.stored).pending_writes;
    conclude(in, made, std::move(how));
  }
}

std::vector<coordinator_slot> partition_owner::tick() {
  for (const auto& [partition, key] : std::exchange(lingering_, {}))
    release_if_idle(partition, key, context_.uptime());
  for (auto& [partition, ending] : leases_.tick())
    if (partitions_.at(partition).takes_requests())
      begin(call_id{}, partition, std::move(ending));
  lines_.tick(context_.uptime());
  start_called();
  return pool_.retire(context_.now);
}

/// The state kept for a partition that this node owns. It is reset when the epoch changes.
partition_owner::owned_partition& partition_owner::state_of(partition_id partition) {
  owned_partition& in = owned_[index_of(partition)];
  const replica& local = partitions_.at(partition);
  const epoch_number epoch = local.owns() ? local.epoch() : 0;
  if (std::exchange(in.epoch, epoch) == epoch)
    return in;

  in.tombstone_floor.reset();
  leases_.drop(partition);
  for (const auto& [key, bound] : std::exchange(in.bindings, {}))
    release(bound);
  // The next owner may yet commit the changes, so their waiters stay. The others can try again now.
  std::erase_if(in.waiters, [&](const waiter& each) {
    if (each.round)
      conclude(in, *each.made, {each.made->task.call, std::nullopt});
    return each.round.has_value();
  });
  return in;
}

void partition_owner::conclude(owned_partition& in, const decision& made, conclusion&& how) {
  concluded_.push_back(std::move(how));
  const request& asked = made.task.request;
  bytes_in_flight_ -= asked.footprint();
  quota_.release(made.task);
  if (made.task.offered.epoch != in.epoch || asked.what == operation::list)
    return;
  binding& bound = in.bindings.at(asked.key.stored);
  bound.request_ids.erase(asked.id);
  --bound.in_flight;
  release_if_idle(made.task.partition, asked.key.stored, made.task.uptime);
}

void partition_owner::release_if_idle(partition_id partition, const std::string& key,
                                      wall_time::duration uptime) {
  auto& bindings = owned_[index_of(partition)].bindings;
  const auto bound = bindings.find(key);
  if (bound == bindings.end() || bound->second.in_flight > 0)
    return;
  if (uptime < bound->second.busy_until) {
    lingering_.emplace(partition, key);
    return;
  }
  release(bound->second);
  bindings.erase(bound);
}

void partition_owner::release(const binding& idle) {
  pool_.release(idle.slot, context_.now);
  bytes_taken_up_ -= idle.bytes;
}

} // namespace keyward

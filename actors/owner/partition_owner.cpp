#include "actors/owner/partition_owner.hpp"

#include <keyward/limits.hpp>

#include "actors/owner/listing.hpp"
#include "actors/owner/receipt.hpp"
#include "actors/replication/stored_entries.hpp"
#include "messages/stored/slot_id.hpp"

#include <boost/container/static_vector.hpp>

namespace keyward {

using ending = conclusion::ending;

namespace {

/// The others leave a large value behind them at once, or make room.
bool rewrites_or_shows_value(const request& asked) {
  return !asked.partition && !asked.is_plain_write() && asked.what != operation::evict &&
         asked.what != operation::expire && asked.what != operation::invalidate &&
         (!asked.transaction || asked.prepares() || asked.what == operation::latest_read);
}

/// How much of a value with these sizes the request may copy.
std::size_t bytes_handled(const request& asked, std::size_t value_bytes, std::uint64_t node_bytes) {
  if (!rewrites_or_shows_value(asked))
    return 0;
  const bool shows_nodes =
      node_bytes > 0 && (asked.extent == extent::shows_many || asked.needs_whole_value());
  return value_bytes + (shows_nodes ? std::min(node_bytes, max_value_bytes) : 0);
}

bool is_about_partition(const request& asked) noexcept {
  return asked.what == operation::list || asked.what == operation::count_intents;
}

/// What no two requests in flight may share: an id, and the slot of its receipt. A merge comes long
/// after its sender has moved on, and so does not wait for the slot.
boost::container::static_vector<std::uint64_t, 2> receipt_names_of(const request& asked) {
  const auto id = slot_id::parse(asked.id);
  if (!id)
    return {};
  if (asked.what == operation::merge)
    return {hash_of(asked.id)};
  return {hash_of(asked.id), hash_of(id->slot)};
}

} // namespace

// From a call to its coordinator.

void partition_owner::begin(const shared_call& begun) {
  if (!turn_lines::contends(begun->asked))
    return start(begun);
  lines_.join({begun, context_.uptime()});
  start_called();
}

std::size_t partition_owner::large_bytes_of(const call& asking) const try {
  std::size_t bytes = asking.footprint;
  const auto count = [&](std::size_t value_bytes, std::uint64_t node_bytes) {
    bytes = std::max(bytes, bytes_handled(asking.asked, value_bytes, node_bytes));
  };
  if (rewrites_or_shows_value(asking.asked)) {
    if (const auto slot = slot_of(asking))
      count(bound_to(*slot).value_bytes, bound_to(*slot).node_bytes);
    else
      context_.store.inspect(
          asking.partition, asking.asked.key.stored,
          [&](const entry_view& held) { count(held.content.size(), bytes_outside(held.content)); });
  }
  return bytes >= large_bytes ? bytes : 0;
} catch (const damage&) {
  return 0;
}

void partition_owner::start_called() {
  for (const shared_call& next : holds_.take_called())
    restart(next);
  for (const auto& [next, came_at] : lines_.take_called())
    restart(next);
}

void partition_owner::restart(const shared_call& called) {
  if (partitions_.at(called->partition).takes_requests() && !must_wait(*called))
    start(called);
  else
    concluded_.push_back({called});
}

void partition_owner::inherit_intents(owned_partition& in, partition_id partition) {
  // Where no other replica has it, a damaged intent must not stop the whole partition.
  using enum transaction_rows::if_damaged;
  for (auto& [key, of] : transactions_.intents_in(partition, has_relief(partition) ? fail : skip))
    holds_.inherit(partition, std::move(key.stored), of);
  in.has_inherited = true;
}

void partition_owner::start(const shared_call& started) try {
  const request& asked = started->asked;
  const partition_id partition = started->partition;
  owned_partition& in = state_of(partition);
  if (asked.what == operation::await_lease)
    return leases_.await(started);
  if (!in.has_inherited)
    inherit_intents(in, partition);
  if (!holds_.admits(started))
    return note_collision(asked);

  auto first = asked.id.empty() ? std::nullopt : find_receipt(context_.store, partition, asked);
  // A commit is known by its verdict.
  if (first && asked.what != operation::commit) {
    first->is_repeat = asked.transaction && !first->failure;
    const log_index as_of = partitions_.at(partition).log().committed().index;
    return concluded_.push_back(answered_with(started, std::move(*first), as_of, false));
  }
  // A slot's receipt is not one key's row, so no coordinator could tell that it is being written.
  for (const std::uint64_t name : receipt_names_of(asked))
    if (receipt_names_in_use_.contains(name))
      return concluded_.push_back({started, ending::in_doubt});
  if (asked.prepares() && holds_.is_full())
    throw error{errc::overloaded, "the transactions under way are too large for the node; nothing "
                                  "changed. Try again shortly, or with fewer keys"};
  shared_decision work = make_task(in, started);
  work->task.has_receipt = first.has_value();
  quota_.check_disks(work->task, partitions_.at(partition).quorum(), context_);
  if (is_about_partition(asked))
    return survey(*work);
  assign(std::move(work), slot_of(*started));
} catch (const error& cause) {
  // A damaged partition is about to be handed over, if it can be.
  if (dynamic_cast<const damage*>(&cause) != nullptr && has_relief(started->partition))
    concluded_.push_back({started});
  else
    concluded_.push_back(answered_with(started, failed(cause.code(), cause.what())));
}

shared_decision partition_owner::make_task(owned_partition& in, const shared_call& started) const {
  const request& asked = started->asked;
  shared_decision work = std::make_shared_for_overwrite<decision>();
  task& next = work->task;
  next.call = started;
  next.offered = fresh_versions(in, std::max<std::uint64_t>(1, asked.separate_edits));
  if (asked.what == operation::write && asked.separate_edits > 1)
    next.offered.number += (asked.separate_edits - 1U) * version_step;
  next.now = context_.clock();
  next.time_for_deadlines = std::max(next.now, asked.expired_through);
  next.uptime = context_.uptime();
  next.level = node_.level();
  next.run_script = &node_.run_script;
  next.tombstone_floor = tombstone_floor(in, started->partition);
  next.tombstone_lead = in.tombstone_lead;
  if (asked.what == operation::amend_roster)
    next.roster = node_.roster();
  if (asked.what == operation::merge)
    next.merge = std::make_shared<const merge_facts>(
        find_merge_facts(context_.store, started->partition, asked, next.now));
  return work;
}

/// `slot` is that of the key's coordinator, if it has one.
void partition_owner::assign(shared_decision work, std::optional<coordinator_slot> slot) {
  task& next = work->task;
  const bool over_damage = slot ? bound_to(*slot).over_damage : take_up(next);
  // The coordinator takes the key for absent, which it is not until the overwrite has committed.
  // Until then this read throws `damage` for any other request.
  if (over_damage && !next.asked().is_plain_write())
    static_cast<void>(entry_of(context_.store, next.call->partition, next.asked().key));
  next.doomed = turn_lines::contends(next.asked()) && is_outdated(next);
  quota_.reserve(next);
  leases_.prepare(next);
  absences_.prepare(next);
  const std::size_t intent_bytes = next.asked().transaction ? holds_.take(next) : 0;

  next.slot = slot ? *slot : bind(next);
  binding& bound = bound_to(next.slot);
  bound.over_damage = over_damage;
  if (bound.in_flight++ > 0)
    note_collision(next.asked());
  ++owned_[index_of(next.call->partition)].undecided;
  for (const std::uint64_t name : receipt_names_of(next.asked()))
    receipt_names_in_use_.insert(name);
  next.changes_committed = bound.changes_committed;
  if (const std::size_t bytes =
          std::max({next.call->footprint, intent_bytes,
                    bytes_handled(next.asked(), bound.value_bytes, bound.node_bytes)});
      bytes >= large_bytes)
    large_.add(next.large_bytes = bytes);
  next.takes_long = bound.node_bytes >= large_bytes &&
                    (next.asked().extent != extent::few_elements || bound.stores_much);
  // The next request may come before this one is decided.
  bound.value_bytes = std::max(bound.value_bytes, next.large_bytes);
  bytes_in_flight_ += next.call->footprint;
  assigned_.push_back(std::move(work));
}

void partition_owner::note_collision(const request& asked) {
  if (!asked.is_read() && !asked.partition && !asked.ends_transaction())
    node_.activity.collisions.note(asked.key.stored, ++collisions_);
}

/// Returns whether the entry is damaged. Where there is no other copy, overwriting it is the way to
/// be rid of it.
bool partition_owner::take_up(task& work) const try {
  work.take_up = entry_of(context_.store, work.call->partition, work.asked().key);
  return false;
} catch (const damage&) {
  if (!work.asked().is_plain_write() || has_relief(work.call->partition))
    throw;
  // The lost entry's time is not known, and the clock may have gone back since.
  work.take_up = entry{};
  work.take_up->written = context_.store.state(work.call->partition).newest_row;
  return true;
}

bool partition_owner::is_outdated(const task& write) const {
  const auto stored = context_.store.find(write.call->partition, write.asked().key.stored);
  // A key whose tombstone is purged goes by the purge mark's version, which may be lower.
  return stored && write.asked().basis < stored->version &&
         (stored->kind == entry_kind::live || stored->written >= write.tombstone_floor);
}

bool partition_owner::has_relief(partition_id partition) const {
  return partitions_.at(partition).preferred_owner() != context_.self;
}

/// A request about a whole partition needs no coordinator. Like a latest read, it waits until the
/// owner is confirmed.
void partition_owner::survey(decision& work) {
  const task& next = work.task;
  const partition_id partition = next.call->partition;
  const auto keys_in_use = [&] {
    std::vector<entry_key> keys = leases_.keys_in(partition);
    for (const coordinator_slot slot : slots_in(partition))
      // A transaction's header names its decider only as it is stored.
      if (const entry_key& key = bound_to(slot).key;
          key.stored.size() < entry_key::max_stored_bytes || !key.whole.empty())
        keys.push_back(key);
    return keys;
  };
  if (next.asked().what == operation::list) {
    const listing page =
        list_page(context_.store, partition, next.asked(), next.time_for_deadlines, keys_in_use);
    work.reply.held = blob{to_bytes(page)};
    if (next.level >= level_2)
      work.reply.results = encode_versions(page);
  } else {
    for (const auto& [key, of] :
         transactions_.intents_in(partition, transaction_rows::if_damaged::fail))
      work.reply.replaced += of.id == next.asked().transaction.value().of.id ? 1U : 0U;
  }
  bytes_in_flight_ += next.call->footprint;
  decided(work);
}

// From a decision to its conclusion.

void partition_owner::decided(decision& made) {
  const task& work = made.task;
  const partition_id partition = work.call->partition;
  owned_partition& in = state_of(partition);
  waiter next{{work.call, ending::answered, 0, !made.is_repeat},
              std::nullopt,
              work.reserved,
              work.large_bytes};
  if (work.offered.epoch != in.epoch)
    return conclude(std::move(next), ending::no_effect);
  if (!is_about_partition(work.asked())) {
    --in.undecided;
    in.undecided_before_purge -= work.offered < in.planned_purge ? 1U : 0U;
    leases_.record(made);
    lines_.note(made);
    absences_.record(made);
    if (work.asked().transaction)
      next.reserved = holds_.note(made);
    binding& bound = bound_to(next.slot.emplace(work.slot));
    bound.busy_until = made.turn.value_or(turn{}).until;
    bound.value_bytes = made.value_bytes;
    bound.node_bytes = made.node_bytes;
    bound.stores_much = made.change && made.change->footprint() >= large_bytes;
    bound.changes += made.change ? 1U : 0U;
  }
  if (!work.asked().id.empty())
    quota_.add_results(next.result_bytes = made.reply.results.size());
  work.call->set_reply(std::move(made.reply));

  replica& owner = partitions_.change(partition);
  if (made.change) {
    next.relies_on = owner.propose(std::move(*made.change));
    in.waiters.push_back(std::move(next));
  } else if (work.doomed && !made.is_repeat) {
    // `stale` is true whatever commits. The value may be pending, so it is only a basis to retry
    // on.
    next.relies_on = owner.log().committed();
    next.outcome.current = false;
    conclude(std::move(next), ending::answered);
  } else {
    // Other keys' writes may be stuck for hours, and this answer may not depend on them.
    const bool goes_first = context_.disk_failure && !has_pending_write(*work.call);
    next.relies_on = goes_first ? owner.log().committed() : owner.log().last();
    next.round = owner.request_round();
    in.waiters.insert(goes_first ? in.waiters.begin() : in.waiters.end(), std::move(next));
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
    waiter& next = in.waiters.front();
    const log_position relies_on = next.relies_on;
    ending how = ending::no_effect;
    if (relies_on.index > committed.index) {
      // Once a later epoch has committed anything before it, the change never can be.
      if (committed.epoch <= relies_on.epoch)
        return;
    } else if (relies_on.index < local.log().base().index && relies_on.epoch != in.epoch) {
      how = ending::in_doubt;
    } else if (next.round && local.confirmed_round() < *next.round) {
      return;
    } else if (relies_on.epoch == in.epoch || local.log().position(relies_on.index) == relies_on) {
      how = ending::answered;
    }
    if (!next.round && next.slot)
      ++bound_to(*next.slot).changes_committed;
    conclude(std::move(next), how);
  }
}

void partition_owner::conclude(waiter&& done, ending how) {
  bytes_in_flight_ -= done.outcome.call->footprint;
  large_.remove(done.large_bytes);
  quota_.remove_results(done.result_bytes);
  quota_.release(done.outcome.call->asked.key.stored, done.reserved);
  for (const std::uint64_t name : receipt_names_of(done.outcome.call->asked))
    receipt_names_in_use_.erase(name);
  // What a repeat waited for is its own first attempt, which the next owner may yet commit.
  done.outcome.how = how == ending::no_effect && !done.outcome.current ? ending::in_doubt : how;
  done.outcome.as_of = done.relies_on.index;
  concluded_.push_back(std::move(done.outcome));
  if (done.slot && --bound_to(*done.slot).in_flight == 0)
    release_if_idle(*done.slot);
}

std::vector<coordinator_slot> partition_owner::tick() {
  for (const coordinator_slot slot : std::exchange(lingering_, {}))
    release_if_idle(slot);
  for (auto& [partition, due] : leases_.tick()) {
    // Nobody waits for its reply.
    const auto own = std::make_shared<call>(std::move(due));
    own->partition = partition;
    own->is_finished = true;
    if (partitions_.at(partition).takes_requests())
      begin(own);
  }
  lines_.tick(context_.uptime());
  holds_.tick();
  absences_.forget_old(context_.uptime());
  start_called();
  return pool_.retire(context_.now);
}

// Partitions.

/// The state kept for a partition that this node owns. It is reset when the epoch changes.
partition_owner::owned_partition& partition_owner::state_of(partition_id partition) {
  owned_partition& in = owned_[index_of(partition)];
  const replica& local = partitions_.at(partition);
  const epoch_number epoch = local.owns() ? local.epoch() : 0;
  if (std::exchange(in.epoch, epoch) == epoch)
    return in;

  in.tombstone_floor.reset();
  in.undecided = in.undecided_before_purge = 0;
  in.planned_purge = {};
  in.has_inherited = false;
  leases_.drop(partition);
  holds_.drop(partition);
  for (const coordinator_slot slot : slots_in(partition))
    release(slot);
  // The next owner may yet commit the changes, so their waiters stay. The others can try again now.
  for (waiter& each : std::exchange(in.waiters, {})) {
    each.slot.reset();
    large_.remove(std::exchange(each.large_bytes, 0));
    if (each.round)
      conclude(std::move(each), ending::no_effect);
    else
      in.waiters.push_back(std::move(each));
  }
  return in;
}

version partition_owner::plan_purge(partition_id partition, wall_time through) {
  owned_partition& in = state_of(partition);
  wall_time& floor = tombstone_floor(in, partition);
  floor = std::max(floor, through);
  in.undecided_before_purge = in.undecided;
  return in.planned_purge = fresh_versions(in);
}

void partition_owner::note_purge(partition_id partition, const entry& mark) {
  state_of(partition).tombstone_lead = tombstone_lead(mark);
}

/// Returns the first.
version partition_owner::fresh_versions(owned_partition& in, std::uint64_t count) {
  return {in.epoch, std::exchange(in.last_number, in.last_number + count * version_step) + 1};
}

wall_time& partition_owner::tombstone_floor(owned_partition& in, partition_id partition) const {
  if (!in.tombstone_floor) {
    const entry mark = purge_mark(context_.store, partition);
    in.tombstone_floor = mark.written;
    in.tombstone_lead = tombstone_lead(mark);
  }
  return *in.tombstone_floor;
}

// Keys and their coordinators.

bool partition_owner::has_pending_write(const call& to_key) const {
  const auto slot = slot_of(to_key);
  return slot && bound_to(*slot).changes > bound_to(*slot).changes_committed;
}

std::optional<coordinator_slot> partition_owner::slot_of(const call& on_key) const {
  const bound_key* found = bound_keys_.find(tag_of(on_key.hash), [&](const bound_key& each) {
    const binding& bound = bound_to(each.slot);
    return bound.partition == on_key.partition && bound.key.stored == on_key.asked.key.stored;
  });
  return found == nullptr ? std::nullopt : std::optional{found->slot};
}

std::vector<coordinator_slot> partition_owner::slots_in(partition_id partition) const {
  std::vector<coordinator_slot> slots;
  bound_keys_.for_each([&](const bound_key& each) {
    if (bound_to(each.slot).partition == partition)
      slots.push_back(each.slot);
  });
  return slots;
}

coordinator_slot partition_owner::bind(const task& first) {
  const coordinator_slot slot = pool_.acquire();
  if (static_cast<std::size_t>(slot) == bindings_.size())
    bindings_.emplace_back();
  binding& bound = bound_to(slot);
  // Field by field, so that the key reuses the last one's memory.
  bound.key = first.asked().key;
  bound.tag = tag_of(first.call->hash);
  bound.partition = first.call->partition;
  bound.in_flight = bound.changes = bound.changes_committed = 0;
  bound.busy_until = {};
  bound.stores_much = false;
  bound.value_bytes = first.take_up->content.size();
  bound.node_bytes = bytes_outside(first.take_up->content.view());
  bound_keys_.insert({bound.tag, slot});
  return slot;
}

void partition_owner::release_if_idle(coordinator_slot slot) {
  const binding& bound = bound_to(slot);
  if (bound.in_flight > 0)
    return;
  if (bound.busy_until != wall_time::duration{} && context_.uptime() < bound.busy_until)
    lingering_.insert(slot);
  else
    release(slot);
}

void partition_owner::release(coordinator_slot slot) {
  binding& idle = bound_to(slot);
  bound_keys_.erase(
      *bound_keys_.find(idle.tag, [slot](const bound_key& each) { return each.slot == slot; }));
  lingering_.erase(slot);
  idle.key.whole = {};
  pool_.release(slot, context_.now);
}

} // namespace keyward

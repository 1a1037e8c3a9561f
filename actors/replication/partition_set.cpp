#include "actors/replication/partition_set.hpp"

#include "actors/replication/stored_entries.hpp"

namespace keyward {
namespace {

constexpr std::size_t max_transfers = 4;

template <class... Handlers>
struct overloaded : Handlers... {
  using Handlers::operator()...;
};
template <class... Handlers>
overloaded(Handlers...) -> overloaded<Handlers...>;

bool brings_rows(const peer_message& message) {
  return std::holds_alternative<news>(message) || std::holds_alternative<gap>(message) ||
         std::holds_alternative<chunk>(message);
}

} // namespace

partition_set::copy::copy(partition_id partition, const roster& cluster, std::size_t extra_bytes,
                          shard_context& context)
    : id{partition}, replica{partition, cluster, context}, extras{extra_bytes},
      gossip{partition, replica, extras, context},
      retained_through{replica.log().committed().index} {}

bool partition_set::copy::store_is_usable() const {
  return replica.keeps_rows() && replica.log().whole() &&
         replica.log().committed().index >= extras.floor();
}

partition_set::partition_set(const roster& cluster, const std::vector<partition_id>& partitions,
                             replication_limits limits, budget_share retained, read_gate& gate,
                             shard_context& context)
    : context_{context}, gate_{gate}, by_partition_(cluster.partitions), retained_bytes_{retained},
      alone_{cluster.members.size() == 1} {
  context.chunk_bytes = limits.chunk_bytes;
  const std::size_t extra_bytes = limits.extra_copy_bytes / cluster.partitions;
  for (const partition_id id : partitions)
    touch(*(by_partition_.at(index_of(id)) =
                &copies_.emplace_back(id, cluster, extra_bytes, context)));
}

void partition_set::set_roster(const roster& cluster) {
  alone_ = cluster.members.size() == 1;
  for (copy& each : copies_)
    each.replica.set_roster(cluster);
}

void partition_set::receive(member_id from, const envelope& message) {
  copy& to = copy_of(message.partition);
  if (context_.disk_failure && (to.replica.keeps_rows() || to.replica.is_placed()) &&
      brings_rows(message.message))
    return;
  std::visit(
      overloaded{
          [&](const digest& asked) { to.gossip.receive(from, asked); },
          [&](const news& told) { gossiped_changes_ += to.gossip.receive(from, told); },
          [&](const gap& told) { receive_gap(from, to, told); },
          [&](const chunk_request& asked) { send_chunk(from, to.id, asked, to.replica, context_); },
          [&](const chunk& rows) { receive_chunk(from, to, rows); },
          [&](const auto& other) {
            if constexpr (requires { to.replica.receive(from, other); })
              to.replica.receive(from, other);
          },
      },
      message.message);
  update_gate(to);
  touch(to);
}

void partition_set::tick() {
  std::vector<member_id> gossip_peers;
  if (context_.now % gossip_period == 0) {
    gossip_peers.assign(context_.linked.begin(), context_.linked.end());
    std::ranges::shuffle(gossip_peers, context_.random);
  }
  for (auto& [id, transfer] : transfers_)
    transfer.tick();
  clearing_budget_ = context_.chunk_bytes;
  if (context_.full.contains(context_.self) && !context_.disk_failure && transfers_.empty())
    seek_room();
  for (copy& each : copies_) {
    const partition_id id = each.id;
    const bool owned = each.replica.owns();
    each.replica.tick();
    each.gossip.start_round(gossip_peers);
    if (owned && !(each.replica.takes_requests() && each.replica.is_in_place()))
      touch(each);
    if (context_.disk_failure || transfers_.contains(id))
      continue;
    if (!each.replica.is_placed())
      clear_if_unwanted(each);
    if (context_.store.is_damaged(id))
      start_repair(each);
  }
}

void partition_set::link_lost(member_id peer) {
  for (copy& each : copies_) {
    each.replica.link_lost(peer);
    touch(each);
  }
}

replica& partition_set::change(partition_id partition) {
  copy& found = copy_of(partition);
  touch(found);
  return found.replica;
}

void partition_set::note_committed(partition_id partition, log_position by_owner) {
  copy& in = copy_of(partition);
  in.replica.note_committed(by_owner);
  update_gate(in);
  touch(in);
}

const replica& partition_set::at(partition_id partition) const {
  return copy_of(partition).replica;
}

std::optional<reply> partition_set::read(partition_id partition, const entry_key& key,
                                         bool last_resort) const {
  const copy& from = copy_of(partition);
  if (from.replica.is_left_behind() && !last_resort)
    return std::nullopt;
  if (auto extra = from.extras.find(key.stored))
    return extra;
  if (!from.store_is_usable() ||
      !(from.replica.caught_up() || (last_resort && from.replica.is_voter())))
    return std::nullopt;
  // Another replica may have the row undamaged.
  reply stored = read_stored(context_.store, partition, key);
  return stored.failure && !last_resort ? std::nullopt : std::optional{std::move(stored)};
}

bool partition_set::has_stored(partition_id partition, const entry_key& key, version as) const {
  return copy_of(partition).store_is_usable() &&
         find_unless_damaged(context_.store, partition, key.stored).value_or(entry{}).version == as;
}

void partition_set::note(partition_id partition, const request& asked, const answer& told) {
  copy& in = copy_of(partition);
  const bool keeps_rows = in.replica.keeps_rows();
  if (keeps_rows && in.replica.log().whole() && in.replica.log().committed().index >= told.as_of)
    return;
  in.extras.note(asked.key.stored, told, keeps_rows || asked.is_read());
  update_gate(in);
}

void partition_set::flush(const std::function<void(partition_id)>& changed) {
  advance_snapshots();
  std::size_t added = 0;
  for (copy* each : take_all(touched_)) {
    each->touched = false;
    each->replica.flush();
    if (!each->owes_notice && each->replica.owes_commit_notice())
      owing_notices_.emplace_back(each)->owes_notice = true;
    each->gossip.flush();
    changed(each->id);
    added += retain(*each);
  }
  retained_bytes_.add(added);
  for (; retained_bytes_.is_exceeded(); retained_.pop_front()) {
    const retained_run& oldest = retained_.front();
    copy_of(oldest.partition).replica.log().forget(oldest.through);
    retained_bytes_.remove(oldest.bytes);
  }
}

bool partition_set::take_up_commit_notices() {
  for (copy* each : owing_notices_) {
    each->owes_notice = false;
    if (each->replica.owes_commit_notice())
      touch(*each);
  }
  owing_notices_.clear();
  return needs_flush();
}

replication_status partition_set::status() const {
  replication_status found{.settled = transfers_.empty() && wanted_snapshots_.empty(),
                           .gossiped_changes = gossiped_changes_,
                           .snapshots = snapshots_};
  for (const copy& each : copies_) {
    const partition_id id = each.id;
    const replica& local = each.replica;
    found.ready = found.ready && local.reaches_majority();
    found.damaged += context_.store.is_damaged(id) ? 1U : 0U;
    if (!local.is_placed()) {
      found.settled = found.settled && !local.keeps_rows() && !each.leftovers;
    } else {
      const bool current = local.is_voter() && local.in_step() && !transfers_.contains(id);
      found.ready = found.ready && current && !local.counts_a_lost_voter();
      found.lag = std::max(found.lag, local.lag());
      found.settled = found.settled && current && local.is_in_place() &&
                      local.owner() == local.preferred_owner();
    }
    if (local.owns()) {
      ++found.partitions_owned;
      found.handed_over = found.handed_over && local.preferred_owner() == context_.self;
      if (local.takes_requests() && local.is_in_place())
        found.placed.push_back(id);
    }
  }
  return found;
}

partition_set::copy& partition_set::copy_of(partition_id partition) const {
  copy* found = by_partition_.at(index_of(partition));
  if (found == nullptr)
    throw std::out_of_range{"a partition belongs to another shard"};
  return *found;
}

void partition_set::touch(copy& changed) {
  if (!std::exchange(changed.touched, true))
    touched_.push_back(&changed);
}

void partition_set::update_gate(copy& of) {
  const replica_log& log = of.replica.log();
  if (!of.extras.empty() && of.replica.keeps_rows() && log.whole())
    of.extras.drop_through(log.committed().index);
  gate_.set(of.id, read_gate::reason::store_is_behind,
            !of.extras.empty() || !of.store_is_usable() || !of.replica.caught_up());
}

void partition_set::receive_gap(member_id from, copy& to, const gap& message) {
  if (!to.replica.keeps_rows() && to.extras.followed() < message.forgotten.index)
    to.extras.clear();
  // The owner may count on this node as a voter whatever the node itself thinks.
  const bool wanted =
      to.replica.keeps_rows() || to.replica.is_placed() || to.replica.owner() == from;
  if (!wanted || transfers_.contains(to.id) || !to.replica.defer_to(message.epoch))
    return;
  // Only committed changes are ever forgotten.
  if (replica_log& log = to.replica.log(); log.reaches(message.forgotten))
    log.commit(message.forgotten.index);
  else
    wanted_snapshots_.insert_or_assign(to.id, std::pair{from, message});
}

void partition_set::receive_chunk(member_id from, copy& to, const chunk& message) {
  if (const auto transfer = transfers_.find(to.id); transfer != transfers_.end()) {
    to.leftovers = true;
    // While the store is unusable, a late answer must not pass for newer than what it has shown.
    to.extras.raise_floor(to.replica.log().committed().index);
    gate_.set(to.id, read_gate::reason::store_is_behind, true);
    transfer->second.receive(from, message);
  }
}

void partition_set::advance_snapshots() {
  std::erase_if(transfers_, [](const auto& each) { return each.second.over(); });
  while (transfers_.size() < max_transfers && !wanted_snapshots_.empty()) {
    const auto wanted = wanted_snapshots_.extract(wanted_snapshots_.begin());
    const auto& [source, missing] = wanted.mapped();
    replica& local = copy_of(wanted.key()).replica;
    if (local.log().reaches(missing.forgotten) || transfers_.contains(wanted.key()))
      continue;
    transfers_.try_emplace(wanted.key(), snapshot_transfer::purpose::catch_up, wanted.key(), source,
                           local, context_);
    ++snapshots_;
  }
}

/// The deletes that would make room are in the log behind writes that there is no room for. A
/// snapshot passes over those, and ends at the first chunk that would add data.
void partition_set::seek_room() {
  for (std::size_t left = copies_.size(); left > 0; --left) {
    copy& next = copies_[next_to_seek_room_++ % copies_.size()];
    replica& local = next.replica;
    if (local.waits_for_room() && context_.linked.contains(local.owner())) {
      transfers_.try_emplace(next.id, snapshot_transfer::purpose::catch_up, next.id, local.owner(),
                             local, context_);
      ++snapshots_;
      return;
    }
  }
}

/// An owner hands over first, because nobody else has rows as recent as its own.
void partition_set::start_repair(copy& of) {
  const replica& local = of.replica;
  if (!local.in_step() || local.owns() || transfers_.size() >= max_transfers)
    return;
  const std::vector<member_id> sources = local.linked_holders();
  // The owner is the best source, unless it has damage too.
  const bool try_another = of.repairs++ % 2 == 1 && !sources.empty();
  const member_id source =
      try_another ? sources[context_.random() % sources.size()] : local.owner();
  transfers_.try_emplace(of.id, snapshot_transfer::purpose::repair, of.id, source, of.replica,
                         context_);
  ++snapshots_;
}

/// Returns how much more there is.
std::size_t partition_set::retain(copy& of) {
  const log_index committed = of.replica.log().committed().index;
  if (committed == of.retained_through)
    return 0;
  const log_index after = std::exchange(of.retained_through, committed);
  if (alone_) {
    of.replica.log().forget(committed);
    return 0;
  }
  const std::size_t bytes = of.replica.log().committed_bytes(after);
  retained_.push_back({of.id, committed, bytes});
  return bytes;
}

void partition_set::clear_if_unwanted(copy& of) {
  if (const log_index shown = of.replica.log().committed().index; of.replica.vacate_if_unwanted()) {
    of.extras.clear();
    of.extras.raise_floor(shown);
    update_gate(of);
    of.leftovers = true;
    of.retained_through = 0;
    for (retained_run& run : retained_)
      if (run.partition == of.id)
        run.through = 0;
  }
  if (!of.leftovers || of.replica.keeps_rows() || clearing_budget_ == 0)
    return;
  std::vector<row> page = context_.store.salvage(of.id, last_local_key, clearing_budget_);
  of.leftovers = !page.empty();
  for (row& each : page) {
    clearing_budget_ -= std::min(clearing_budget_, each.footprint());
    each.entry.reset();
  }
  if (of.leftovers)
    context_.out.save(of.id, put_rows{0, std::move(page)});
}

} // namespace keyward

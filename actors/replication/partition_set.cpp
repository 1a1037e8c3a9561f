#include "actors/replication/partition_set.hpp"

#include "actors/cluster/placement.hpp"

namespace keyward {
namespace {

constexpr std::size_t max_transfers = 4;

template <class... Handlers>
struct overloaded : Handlers... {
  using Handlers::operator()...;
};
template <class... Handlers>
overloaded(Handlers...) -> overloaded<Handlers...>;

} // namespace

partition_set::copy::copy(partition_id partition, const roster& cluster, std::size_t extra_bytes,
                          shard_context& context)
    : id{partition},
      replica{partition, place(cluster, partition), context.store.state(partition), context},
      extras{extra_bytes}, gossip{partition, replica, extras, context},
      retained_through{replica.log().committed().index} {}

bool partition_set::copy::store_is_usable() const {
  return replica.is_member() && replica.log().whole() &&
         replica.log().committed().index >= extras.floor();
}

partition_set::partition_set(const roster& cluster, const std::vector<partition_id>& partitions,
                             replication_limits limits, read_gate& gate, shard_context& context)
    : context_{context}, gate_{gate},
      max_retained_bytes_{cluster.members.size() == 1
                              ? 0
                              : limits.retained_bytes * partitions.size() / cluster.partitions} {
  const std::size_t extra_bytes = limits.extra_copy_bytes / cluster.partitions;
  for (const partition_id id : partitions)
    touch(copies_.try_emplace(id, id, cluster, extra_bytes, context).first->second);
}

void partition_set::receive(member_id from, const envelope& message) {
  copy& to = copies_.at(message.partition);
  std::visit(
      overloaded{
          [&](const digest& asked) { to.gossip.receive(from, asked); },
          [&](const news& told) { gossiped_changes_ += to.gossip.receive(from, told); },
          [&](const gap& told) { receive_gap(from, to, told); },
          [&](const chunk_request& asked) { send_chunk(from, to.id, asked, to.replica, context_); },
          [&](const chunk& rows) { receive_chunk(from, to, rows); },
          [](const forward&) {},
          [](const forward_reply&) {},
          [&](const auto& other) { to.replica.receive(from, other); },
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
  for (auto& [id, each] : copies_) {
    const bool owned = each.replica.owns();
    each.replica.tick();
    each.gossip.start_round(gossip_peers);
    if (owned && !each.replica.takes_requests())
      touch(each);
  }
}

void partition_set::link_lost(member_id peer) {
  for (auto& [id, each] : copies_) {
    each.replica.link_lost(peer);
    touch(each);
  }
}

replica& partition_set::change(partition_id partition) {
  copy& found = copies_.at(partition);
  touch(found);
  return found.replica;
}

const replica& partition_set::at(partition_id partition) const {
  return copies_.at(partition).replica;
}

std::optional<reply> partition_set::read(partition_id partition, const entry_key& key,
                                         bool last_resort) const {
  const copy& from = copies_.at(partition);
  if (auto extra = from.extras.find(key.stored))
    return extra;
  if (from.store_is_usable() && (last_resort || from.replica.caught_up()))
    return read_stored(context_.store, partition, key);
  return std::nullopt;
}

void partition_set::note(partition_id partition, const request& asked, const answer& told) {
  copy& in = copies_.at(partition);
  const bool member = in.replica.is_member();
  if (member && in.replica.log().whole() && in.replica.log().committed().index >= told.as_of)
    return;
  in.extras.note(asked.key.stored, told, member || asked.what != operation::write);
  update_gate(in);
}

void partition_set::flush(const std::function<void(partition_id)>& changed) {
  advance_snapshots();
  for (copy* each : std::exchange(touched_, {})) {
    each->touched = false;
    each->replica.flush();
    each->gossip.flush();
    changed(each->id);
    retain(*each);
  }
  for (; retained_bytes_ > max_retained_bytes_; retained_.pop_front()) {
    const retained_run& oldest = retained_.front();
    copies_.at(oldest.partition).replica.log().forget(oldest.through);
    retained_bytes_ -= oldest.bytes;
  }
}

replication_status partition_set::status() const {
  replication_status found{.settled = transfers_.empty() && wanted_snapshots_.empty(),
                           .gossiped_changes = gossiped_changes_,
                           .snapshots = snapshots_};
  for (const auto& [id, each] : copies_) {
    const replica& local = each.replica;
    found.ready = found.ready && local.reaches_majority();
    if (!local.is_member())
      continue;
    const bool current = local.caught_up() && local.log().whole() && !transfers_.contains(id);
    found.ready = found.ready && current && local.owner() != member_id::nobody;
    found.settled = found.settled && current && local.owner() == local.preferred_owner();
    found.partitions_owned += local.owns() ? 1U : 0U;
  }
  return found;
}

void partition_set::touch(copy& changed) {
  if (!std::exchange(changed.touched, true))
    touched_.push_back(&changed);
}

void partition_set::update_gate(copy& of) {
  const replica_log& log = of.replica.log();
  if (!of.extras.empty() && of.replica.is_member() && log.whole())
    of.extras.drop_through(log.committed().index);
  gate_.set(of.id, of.extras.empty() && of.store_is_usable() && of.replica.caught_up());
}

void partition_set::receive_gap(member_id from, copy& to, const gap& message) {
  if (!to.replica.is_member()) {
    if (to.extras.followed() < message.forgotten.index)
      to.extras.drop_through(std::numeric_limits<log_index>::max());
  } else if (!transfers_.contains(to.id)) {
    wanted_snapshots_.insert_or_assign(to.id, std::pair{from, message});
  }
}

void partition_set::receive_chunk(member_id from, const copy& to, const chunk& message) {
  if (const auto transfer = transfers_.find(to.id); transfer != transfers_.end())
    transfer->second.receive(from, message);
}

void partition_set::advance_snapshots() {
  std::erase_if(transfers_, [](const auto& each) { return each.second.over(); });
  while (transfers_.size() < max_transfers && !wanted_snapshots_.empty()) {
    const auto wanted = wanted_snapshots_.extract(wanted_snapshots_.begin());
    const auto& [source, missing] = wanted.mapped();
    replica& local = copies_.at(wanted.key()).replica;
    if (local.log().reaches(missing.forgotten))
      continue;
    transfers_.try_emplace(wanted.key(), wanted.key(), source, local, context_);
    ++snapshots_;
  }
}

void partition_set::retain(copy& of) {
  const log_index committed = of.replica.log().committed().index;
  if (committed == of.retained_through)
    return;
  const std::size_t bytes = of.replica.log().committed_bytes(of.retained_through);
  retained_.push_back({of.id, committed, bytes});
  retained_bytes_ += bytes;
  of.retained_through = committed;
}

} // namespace keyward

#include "actors/services/roster_gossip.hpp"

#include "actors/replication/stored_entries.hpp"
#include "messages/formats/stored_forms.hpp"

namespace keyward {
namespace {

constexpr partition_id first_partition{0};
constexpr std::size_t fan_out = 2;

} // namespace

void roster_gossip::receive(member_id from, const cluster_progress& message) {
  const roster& ours = current();
  if (message.revision < ours.revision)
    context_.out.send(from, first_partition, ours);
  else if (message.revision > ours.revision)
    context_.out.send(from, first_partition, compose()); // Which brings the sender's roster.
  if (message.revision != ours.revision || message.drained.size() != ours.members.size())
    return;
  const wall_time now = context_.clock();
  for (std::size_t i = 0; i < ours.members.size(); ++i) {
    wall_time& known = drained_[ours.members[i].id];
    // No clock that is ahead, or that was, may promise for the future.
    known = std::min(std::max(known, message.drained[i]), now);
  }
  placed_.insert(message.placed.begin(), message.placed.end());
}

std::optional<amendment> roster_gossip::tick() {
  read_stored_roster();
  if (context_.now % gossip_period != 0)
    return std::nullopt;

  const roster& ours = current();
  const shard_report here = node_.summary();
  drained_[context_.self] = here.drained;
  if (ours.in_transition() && here.revision == ours.revision)
    placed_.insert(here.replication.placed.begin(), here.replication.placed.end());

  const cluster_progress news = compose();
  node_.cluster_drained = std::ranges::min(news.drained);
  std::vector<member_id> chosen;
  std::ranges::sample(context_.linked, std::back_inserter(chosen), fan_out, context_.random);
  for (const member_id peer : chosen)
    context_.out.send(peer, first_partition, news);

  if (placed_.size() == ours.partitions)
    return conclude_moves{ours.revision};
  return std::nullopt;
}

const roster& roster_gossip::current() {
  if (auto latest = node_.roster(); latest != roster_) {
    roster_ = std::move(latest);
    placed_.clear();
    std::erase_if(drained_, [this](const auto& each) { return !roster_->find(each.first); });
  }
  return *roster_;
}

/// The replicas of the first partition are the first to know a new roster.
void roster_gossip::read_stored_roster() {
  const auto stored = find_unless_damaged(context_.store, first_partition, roster_key);
  if (stored && std::exchange(stored_version_, stored->version) != stored->version)
    node_.offer(decode_roster_row(stored->content));
}

cluster_progress roster_gossip::compose() {
  cluster_progress made{roster_->revision, {}, {placed_.begin(), placed_.end()}};
  for (const member& each : roster_->members)
    made.drained.push_back(drained_[each.id]);
  return made;
}

} // namespace keyward

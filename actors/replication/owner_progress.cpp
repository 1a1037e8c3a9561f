#include "actors/replication/owner_progress.hpp"

namespace keyward {

owner_progress::owner_progress(partition_id partition, epoch_number epoch, const replica_log& log,
                               shard_context& context)
    : partition_{partition}, epoch_{epoch}, log_{log}, context_{context} {}

// A voter is dropped before it can hear of its own removal. With that change in its log it could
// neither stand nor vote for a replica that lacks it, and might leave the rest unable to elect.
void owner_progress::set_audience(const std::vector<member_id>& wanted) {
  const std::vector<member_id>& voters = log_.voters().voters;
  std::erase_if(replicas_, [&](const progress& each) {
    return !contains(voters, each.id) && !contains(wanted, each.id);
  });
  for (const std::vector<member_id>* group : {&voters, &wanted}) {
    for (const member_id id : *group) {
      if (std::ranges::find(replicas_, id, &progress::id) != replicas_.end())
        continue;
      progress& added = replicas_.emplace_back(
          progress{.id = id, .votes = contains(voters, id), .sent = log_.last().index});
      if (is_addressable(added))
        probe(added);
    }
  }
  for (progress& each : replicas_)
    each.votes = contains(voters, each.id);
}

void owner_progress::receive(member_id from, const append_reply& reply) {
  const auto sender = std::ranges::find(replicas_, from, &progress::id);
  if (sender == replicas_.end())
    return;
  sender->confirmed_round = std::max(sender->confirmed_round, reply.round);
  if (reply.accepted) {
    sender->saved = std::max(sender->saved, reply.index);
    sender->sent = sender->probing ? sender->saved : std::max(sender->sent, sender->saved);
    sender->probing = false;
    return;
  }
  // Less than it once acknowledged, if it has given the partition up since.
  sender->saved = std::min(sender->saved, reply.index);
  const log_index retry_from = reply.index;
  // Every append that was in flight behind a lost one is refused alike. One probe answers them all.
  const bool news = !sender->probing || retry_from < sender->sent;
  sender->probing = true;
  if (news) {
    sender->sent = std::min(retry_from, log_.last().index);
    probe(*sender);
  }
}

void owner_progress::flush() {
  if (std::exchange(round_wanted_, false))
    ++round_;
  const log_index last = log_.last().index;
  if (std::exchange(acknowledged_, last) < last)
    context_.out.send_once_saved(context_.self, partition_, append_reply{epoch_, true, last, 0});

  for (progress& to : replicas_) {
    if (to.id == context_.self)
      to.confirmed_round = round_;
    if (!is_addressable(to))
      continue;
    // What is unacknowledged never exceeds what the log retains, however slow the replica is.
    while (!to.probing && to.saved >= log_.base().index && to.sent < last)
      send(to, log_.slice(to.sent, last), true);
    if (to.sent_round < round_ || (!context_.commit_notices_wait && lacks_commit_notice(to)))
      send(to, {}, to.sent_round < round_);
  }
}

bool owner_progress::lacks_commit_notice(const progress& of) const {
  return !of.probing && of.told_committed < log_.committed().index && is_addressable(of);
}

bool owner_progress::owes_commit_notice() const {
  return std::ranges::any_of(replicas_,
                             [this](const progress& each) { return lacks_commit_notice(each); });
}

void owner_progress::tell_committed(member_id replica) {
  const auto found = std::ranges::find(replicas_, replica, &progress::id);
  if (found != replicas_.end() && lacks_commit_notice(*found))
    send(*found, {}, false);
}

void owner_progress::heartbeat() {
  for (progress& to : replicas_) {
    if (!is_addressable(to))
      continue;
    if (to.probing)
      probe(to);
    else
      send(to, {}, to.saved < log_.last().index || to.confirmed_round < round_);
  }
}

void owner_progress::probe(progress& to) {
  if (to.sent < log_.base().index)
    context_.out.send(to.id, partition_, gap{epoch_, log_.base()});
  send(to, {}, true);
}

void owner_progress::send(progress& to, change_list&& changes, bool must_answer) {
  const log_position previous = log_.position(std::max(to.sent, log_.base().index));
  to.sent += changes.size();
  to.told_committed = log_.committed().index;
  if (must_answer)
    to.sent_round = round_;
  context_.out.send(to.id, partition_,
                    append{epoch_, previous, std::move(changes), to.told_committed,
                           must_answer ? std::optional{round_} : std::nullopt});
}

// Until this epoch and its voters are committed, another replica may still count a learner as a
// voter. With a later log the learner would refuse it, and could not stand itself, so that the loss
// of this owner would leave the rest unable to elect.
bool owner_progress::is_addressable(const progress& of) const {
  return context_.linked.contains(of.id) &&
         (of.votes || (log_.committed().epoch == epoch_ && !log_.voters_are_changing()));
}

log_index owner_progress::saved_by_majority() const {
  return reached_by_majority(&progress::saved);
}

std::uint64_t owner_progress::request_round() {
  round_wanted_ = true;
  return round_ + 1;
}

std::uint64_t owner_progress::confirmed_round() const {
  return reached_by_majority(&progress::confirmed_round);
}

bool owner_progress::has_saved(member_id replica, log_index index) const {
  const auto found = std::ranges::find(replicas_, replica, &progress::id);
  return found != replicas_.end() && !found->probing && found->saved >= index;
}

std::uint64_t owner_progress::reached_by_majority(std::uint64_t progress::*measure) const {
  std::uint64_t best = 0;
  for (const progress& candidate : replicas_) {
    const auto as_far = std::ranges::count_if(replicas_, [&](const progress& other) {
      return other.votes && other.*measure >= candidate.*measure;
    });
    if (as_far > std::ssize(log_.voters().voters) / 2)
      best = std::max(best, candidate.*measure);
  }
  return best;
}

} // namespace keyward

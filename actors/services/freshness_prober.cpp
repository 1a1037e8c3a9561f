#include "actors/services/freshness_prober.hpp"

namespace keyward {
namespace {

/// It leaves a read the time to ask for the value instead.
constexpr ticks probe_timeout = 2;

bool is_only_voter(const replica& local) {
  const replica_log& log = local.log();
  return local.owns() && log.committed().epoch == local.epoch() && !log.voters_are_changing() &&
         log.voters().voters.size() == 1;
}

} // namespace

void freshness_prober::await(shared_call waiting) {
  const auto added = std::make_shared<waiter>(waiter{std::move(waiting)});
  const auto ask = [&](member_id whom) -> probe& {
    peer& asked = peers_[whom];
    if (!asked.is_slow) {
      asked.next.waiters.push_back(added);
      ++added->reports_missing;
    }
    return asked.next;
  };
  if (const call& asking = *added->call; asking.asked.partition) {
    for (const auto& [whom, partitions] : plan_for_all())
      ask(whom).is_about_all = true;
  } else {
    for (const member_id whom : peers_to_ask(asking.partition))
      if (auto& listed = ask(whom).partitions;
          std::ranges::find(listed, asking.partition) == listed.end())
        listed.push_back(asking.partition);
  }
  if (added->reports_missing == 0)
    finished_.push_back(std::move(added->call));
}

/// The owner, and as many others as make a majority with it and this node.
freshness_prober::member_list freshness_prober::peers_to_ask(partition_id partition) const {
  const replica& local = partitions_.at(partition);
  if (!local.is_voter() || !context_.reaches(local.owner()))
    return {};
  member_list chosen;
  if (!local.owns())
    chosen.push_back(local.owner());
  const std::vector<member_id>& voters = local.log().committed_voters().voters;
  for (const bool takes_slow : {false, true}) {
    for (const member_id each : voters) {
      const auto known = peers_.find(each);
      if (chosen.size() < voters.size() / 2 && each != local.owner() &&
          context_.linked.contains(each) &&
          (known != peers_.end() && known->second.is_slow) == takes_slow)
        chosen.push_back(each);
    }
  }
  return chosen;
}

const std::map<member_id, std::vector<partition_id>>& freshness_prober::plan_for_all() {
  if (!plan_) {
    plan_.emplace();
    for (const partition_id partition : mine_)
      for (const member_id whom : peers_to_ask(partition))
        (*plan_)[whom].push_back(partition);
  }
  return *plan_;
}

void freshness_prober::flush() {
  for (auto& [whom, each] : peers_) {
    if (each.unanswered || (each.next.partitions.empty() && !each.next.is_about_all))
      continue;
    probe& sent = each.unanswered.emplace(std::exchange(each.next, {}));
    if (sent.is_about_all)
      if (const auto planned = plan_for_all().find(whom); planned != plan_->end())
        sent.partitions.insert(sent.partitions.end(), planned->second.begin(),
                               planned->second.end());
    sent.number = ++last_number_;
    sent.sent = shared_.next();
    sent.sent_at = context_.now;
    context_.out.send(whom, mine_.front(), position_probe{sent.number, sent.partitions});
  }
}

void freshness_prober::receive(member_id from, partition_id partition,
                               const position_probe& probe) {
  position_report report{probe.number, {}};
  report.positions.reserve(probe.partitions.size());
  for (const partition_id each : probe.partitions)
    report.positions.push_back(context_.positions.read(each));
  context_.out.send(from, partition, std::move(report));
}

void freshness_prober::receive(member_id from, const position_report& report) {
  const auto sender = peers_.find(from);
  if (sender == peers_.end() || !sender->second.unanswered)
    return;
  probe& answered = *sender->second.unanswered;
  if (answered.number != report.number || answered.partitions.size() != report.positions.size())
    return;
  for (std::size_t i = 0; i < report.positions.size(); ++i)
    note(answered.partitions[i], {from, answered.sent, report.positions[i]});
  release(answered);
  sender->second.unanswered.reset();
  sender->second.is_slow = false;
}

void freshness_prober::note(partition_id partition, const word& latest) {
  const replica& local = partitions_.at(partition);
  if (latest.position.index > local.log().committed().index)
    partitions_.note_committed(partition, latest.position);

  words_.resize(std::max(words_.size(), index_of(partition) + 1));
  auto& words = words_[index_of(partition)];
  const std::vector<member_id>& voters = local.log().committed_voters().voters;
  const auto is_outdated = [&](const word& each) {
    return each.from == latest.from || !contains(voters, each.from);
  };
  std::erase_if(words, is_outdated);
  if (contains(voters, latest.from))
    words.push_back(latest);

  if (const auto through = confirmed_by(local, words);
      through != freshness::for_ever && !shared_.is_confirmed(partition, through))
    shared_.set_confirmed(partition, through);
}

// The first owner of a later epoch is elected by the committed voters, or by voters that differ
// from those by one, so any majority of the committed voters has one of its electors.
freshness::moment freshness_prober::confirmed_by(const replica& local,
                                                 std::span<const word> words) const {
  const log_position committed = local.log().committed();
  if (committed.epoch != local.epoch())
    return {};
  const std::vector<member_id>& voters = local.log().committed_voters().voters;
  freshness::moment by_owner = local.owns() ? freshness::for_ever : freshness::moment{};
  boost::container::small_vector<freshness::moment, 9> by_voters;
  if (contains(voters, context_.self))
    by_voters.push_back(freshness::for_ever);
  for (const auto& [from, asked, position] : words) {
    // A node that is starting has yet to post its epoch.
    if (position.epoch > 0 && position.epoch <= committed.epoch)
      by_voters.push_back(asked);
    if (position.epoch == committed.epoch && position.index > 0 && position <= committed)
      by_owner = asked;
  }
  if (by_voters.size() <= voters.size() / 2)
    return {};
  std::ranges::sort(by_voters, std::greater{});
  return std::min(by_owner, by_voters[voters.size() / 2]);
}

void freshness_prober::advance(partition_id partition) {
  if (is_only_voter(partitions_.at(partition)))
    shared_.set_confirmed(partition, freshness::for_ever);
  else if (shared_.is_confirmed(partition, shared_.now()))
    shared_.set_confirmed(partition, {});
}

void freshness_prober::tick() {
  using remedy = freshness::remedy;
  plan_.reset();
  for (const partition_id partition : mine_) {
    const replica& local = partitions_.at(partition);
    const bool can_probe = local.is_voter() && local.owner() != member_id::nobody;
    shared_.set_remedy(partition, local.cut_off() ? remedy::none_while_cut_off
                                  : can_probe     ? remedy::probe
                                                  : remedy::ask_for_value);
  }
  for (auto next = peers_.begin(); next != peers_.end();) {
    peer& each = next->second;
    const bool is_lost = !context_.linked.contains(next->first);
    if (is_lost || (each.unanswered && context_.now - each.unanswered->sent_at >= probe_timeout)) {
      if (each.unanswered)
        release(*each.unanswered);
      release(each.next);
      each.unanswered.reset();
      each.is_slow = true;
    }
    next = is_lost ? peers_.erase(next) : std::next(next);
  }
}

void freshness_prober::release(probe& over) {
  for (const shared_waiter& each : std::exchange(over.waiters, {}))
    if (--each->reports_missing == 0)
      finished_.push_back(std::move(each->call));
}

std::vector<shared_call> freshness_prober::stop() {
  for (auto& [whom, each] : peers_) {
    release(each.next);
    if (each.unanswered)
      release(*each.unanswered);
  }
  return take_finished();
}

} // namespace keyward

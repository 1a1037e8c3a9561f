#include "actors/replication/replica.hpp"

#include "actors/cluster/placement.hpp"
#include "actors/replication/next_voters.hpp"
#include "actors/replication/stored_entries.hpp"

namespace keyward {
namespace {

/// Replicas stand in order of preference, this far apart, so the first usually wins unopposed.
constexpr ticks rank_delay = 4;
constexpr ticks min_backoff = 3;
constexpr ticks max_backoff = 16;
constexpr unsigned max_doublings = 5;

constexpr ticks handover_timeout = 10;
/// Each attempt pauses the partition's writes, so a failed one is not soon repeated.
constexpr ticks handover_pause = 100;
/// A handover is an election too. Where one has taken this many tries, as on slow disks, the winner
/// does not soon start another only because it is not the preferred owner.
constexpr unsigned tries_of_slow_election = 4;
constexpr ticks pause_after_slow_election = in_ticks(std::chrono::seconds{30});
/// If no other replica has taken over this long after the disk failed, none can.
constexpr ticks relief_timeout = in_ticks(std::chrono::seconds{2});

} // namespace

replica::replica(partition_id partition, const roster& cluster, shard_context& context)
    : replica{partition, cluster, context.store.state(partition), context} {}

replica::replica(partition_id partition, const roster& cluster, const partition_state& stored,
                 shard_context& context)
    : partition_{partition}, context_{context},
      log_{partition, stored, {place_at_founding(cluster, partition), 1}, context.out},
      epoch_{stored.epoch}, voted_for_{stored.voted_for},
      majority_reached_at_{context.now + start_up_grace - cut_off_timeout},
      waiting_since_{context.now} {
  context.positions.post_epoch(partition, epoch_);
  set_roster(cluster);
  if (is_voter() && voters().size() == 1)
    stand(ballot::election);
}

// Elections.

void replica::receive(member_id from, const vote_request& request) {
  // An owner that stands again has restarted or stepped down.
  if (from == owner_ && request.epoch > epoch_)
    lose_owner();
  const bool loyal = owner_ != member_id::nobody && request.kind != ballot::handover;
  const bool eligible = !loyal && request.last >= std::max(log_.last(), log_.vacated_at());

  if (request.kind == ballot::poll) {
    const bool granted = eligible && request.epoch > epoch_;
    context_.out.send(from, partition_,
                      vote_reply{granted ? request.epoch : epoch_, ballot::poll, granted});
    return;
  }
  if (!loyal && request.epoch > epoch_)
    enter(request.epoch);
  const bool granted = eligible && request.epoch == epoch_ &&
                       (voted_for_ == member_id::nobody || voted_for_ == from);
  if (granted) {
    vote_for(from);
    campaign_.reset();
    waiting_since_ = context_.now;
    backoff_ = max_backoff + time_to_elect();
  }
  context_.out.send_once_saved(from, partition_, vote_reply{epoch_, request.kind, granted});
}

void replica::receive(member_id from, const vote_reply& reply) {
  if (!reply.granted) {
    if (reply.epoch > epoch_)
      enter(reply.epoch);
    return;
  }
  const bool polling = reply.kind == ballot::poll;
  if (!campaign_ || campaign_->kind != reply.kind || reply.epoch != epoch_ + (polling ? 1 : 0))
    return;
  campaign_->votes.insert(from);
  // Gossip can change the voters during a campaign.
  const auto is_in_favour = [this](member_id voter) { return campaign_->votes.contains(voter); };
  if (!is_voter() || !holds_for_majority(voters(), is_in_favour))
    return;
  if (polling)
    stand(ballot::election);
  else
    take_ownership();
}

void replica::receive(member_id from, const take_over& request) {
  if (from == owner_ && request.epoch == epoch_ && is_voter() && !is_unfit())
    stand(ballot::handover);
}

void replica::stand(ballot kind) {
  if (kind != ballot::poll) {
    enter(epoch_ + 1);
    vote_for(context_.self);
  }
  campaign_ = campaign{kind, {}};
  waiting_since_ = context_.now;
  backoff_ =
      kind == ballot::poll ? std::clamp(2 * backoff_, min_backoff, max_backoff) : time_to_elect();
  backoff_ += context_.random() % rank_delay;

  const epoch_number sought = epoch_ + (kind == ballot::poll ? 1 : 0);
  // A poll promises nothing, so it need not wait for the disk.
  const auto send = kind == ballot::poll ? &effects::send : &effects::send_once_saved;
  for (const member_id voter : voters()) {
    if (voter == context_.self)
      (context_.out.*send)(voter, partition_, vote_reply{sought, kind, true});
    else
      (context_.out.*send)(voter, partition_, vote_request{sought, kind, log_.last()});
  }
}

/// An election waits for two disks in turn, so each one that yields no owner is given longer.
ticks replica::time_to_elect() {
  return (2 * min_backoff) << std::min(fruitless_elections_++, max_doublings);
}

void replica::take_ownership() {
  campaign_.reset();
  const bool was_slow = std::exchange(fruitless_elections_, 0) >= tries_of_slow_election;
  keeps_ownership_until_ = context_.now + (was_slow ? pause_after_slow_election : 0);
  owner_ = context_.self;
  next_handover_at_ = context_.now + context_.timeouts.heartbeat;
  progress_ = std::make_unique<owner_progress>(partition_, epoch_, log_, context_);
  progress_->set_audience(placement_);
  // Only a change of the owner's own epoch can commit those of earlier ones.
  propose(change{epoch_});
}

void replica::enter(epoch_number later) {
  epoch_ = later;
  context_.positions.post_epoch(partition_, epoch_);
  campaign_.reset();
  lose_owner();
  vote_for(member_id::nobody);
}

void replica::vote_for(member_id candidate) {
  voted_for_ = candidate;
  context_.out.save(partition_, save_vote{epoch_, candidate});
}

void replica::lose_owner() {
  if (std::exchange(owner_, member_id::nobody) == member_id::nobody)
    return;
  progress_.reset();
  handover_.reset();
  in_step_ = false;
  waiting_since_ = context_.now;
  backoff_ = 0;
}

// Replication.

void replica::receive(member_id from, const append& message) {
  const log_index committed = log_.committed().index;
  if (message.epoch < epoch_) {
    context_.out.send_once_saved(from, partition_, append_reply{epoch_, false, committed, 0});
    return;
  }
  if (message.epoch > epoch_)
    enter(message.epoch);
  campaign_.reset();
  fruitless_elections_ = 0;
  owner_ = from;
  silent_owner_ = member_id::nobody;
  owner_heard_at_ = context_.now;

  // An answer would only have the owner send the same again.
  if ((context_.disk_failure && !message.changes.empty()) || refuses(message.changes) ||
      (waits_for_room() && !log_.reaches(message.previous))) {
    in_step_ = false;
    return;
  }
  const std::uint64_t round = message.round.value_or(0);
  if (!log_.reaches(message.previous)) {
    in_step_ = false;
    const log_index last = log_.last().index;
    const log_index retry_from = last < message.previous.index ? last : committed;
    context_.out.send_once_saved(from, partition_, append_reply{epoch_, false, retry_from, round});
    return;
  }
  log_.extend(message.previous.index, message.changes);
  const log_index matched = std::max(message.previous.index + message.changes.size(), committed);
  log_.commit(std::min(message.committed, matched));
  in_step_ = matched >= message.committed && log_.committed().epoch == epoch_;
  caught_up_ = caught_up_ || in_step_;
  has_refused_ = has_refused_ && !in_step_;
  if (in_step())
    in_step_at_ = context_.now;
  if (message.round)
    context_.out.send_once_saved(from, partition_, append_reply{epoch_, true, matched, round});
}

void replica::receive(member_id from, const owner_alive& message) {
  if (from == owner_ && message.epoch == epoch_)
    owner_heard_at_ = context_.now;
}

void replica::receive(member_id from, const append_reply& reply) {
  if (reply.epoch > epoch_)
    enter(reply.epoch);
  if (!owns() || reply.epoch != epoch_)
    return;
  progress_->receive(from, reply);
  const log_index saved = progress_->saved_by_majority();
  if (saved > log_.committed().index && log_.position(saved).epoch == epoch_) {
    context_.positions.post_committed(partition_, saved);
    log_.commit(saved);
    caught_up_ = in_step_ = true;
  }
}

void replica::receive(member_id /*from*/, const news& message) {
  if (!defer_to(message.epoch) || !log_.reaches(message.previous) || refuses(message.changes))
    return;
  log_.extend(message.previous.index, message.changes);
  log_.commit(message.previous.index + message.changes.size());
}

void replica::note_committed(log_position by_owner) {
  if (by_owner.epoch == epoch_ && !owns() && log_.reaches(by_owner))
    log_.commit(by_owner.index);
}

bool replica::refuses(const change_list& changes) {
  if (changes.empty() || !refuses_data())
    return false;
  std::vector<row> rows;
  for (const change& each : changes)
    std::ranges::move(each.decode_rows(), std::back_inserter(rows));
  const bool adds = adds_data(context_.store, partition_, rows);
  has_refused_ = has_refused_ || adds;
  return adds;
}

// Whoever committed the data did so in an epoch no later than the sender's. Moving up to it shuts
// out every owner whose log could contradict the data.
bool replica::defer_to(epoch_number theirs) {
  if (theirs > epoch_)
    enter(theirs);
  return !owns();
}

log_position replica::propose(change next) {
  log_.append(std::move(next));
  return log_.last();
}

void replica::flush() {
  if (!owns())
    return;
  progress_->flush();
  if (handover_ && !handover_->asked && log_.committed() == log_.last() &&
      progress_->has_saved(handover_->to, log_.last().index)) {
    handover_->asked = true;
    context_.out.send(handover_->to, partition_, take_over{epoch_});
    if (context_.retiring)
      lose_owner();
  }
}

// Time.

void replica::tick() {
  if (reaches_majority())
    majority_reached_at_ = std::max(majority_reached_at_, context_.now);
  if (owns())
    tick_as_owner();
  else if (owner_ == member_id::nobody)
    tick_without_owner();
  else if (context_.now - owner_heard_at_ > context_.timeouts.owner)
    give_up_on_owner();
}

void replica::give_up_on_owner() {
  silent_owner_ = owner_;
  lose_owner();
}

void replica::link_lost(member_id peer) {
  if (peer == owner_ || (owns() && !reaches_majority()))
    lose_owner();
  if (handover_ && handover_->to == peer) {
    handover_.reset();
    next_handover_at_ = context_.now;
  }
}

void replica::tick_as_owner() {
  if (!reaches_majority()) {
    lose_owner();
    return;
  }
  if (context_.now % context_.timeouts.heartbeat == 0)
    progress_->heartbeat();
  consider_changing_voters();
  consider_handover();
  committed_at_last_tick_ = log_.committed().index;
  if (in_step_)
    in_step_at_ = context_.now;
}

void replica::consider_handover() {
  if (handover_ && context_.now >= handover_->give_up_at)
    handover_.reset();
  const member_id better = preferred_owner();
  const bool too_soon = (context_.now < next_handover_at_ && !context_.retiring) ||
                        (context_.now < keeps_ownership_until_ && !is_unfit() && is_placed());
  if (handover_ || too_soon || better == context_.self ||
      !progress_->has_saved(better, log_.base().index))
    return;
  handover_ = handover{better, context_.now + handover_timeout};
  next_handover_at_ = context_.now + handover_pause;
}

void replica::tick_without_owner() {
  if (!is_voter() || !reaches_majority() || context_.disk_failure ||
      (context_.retiring && voters().size() > 1)) {
    waiting_since_ = context_.now;
    return;
  }
  std::vector<member_id> ahead = ranked_voters();
  ahead.erase(std::ranges::find(ahead, context_.self), ahead.end());
  std::erase_if(ahead, [this](member_id each) {
    return each == silent_owner_ || context_.unsteady.contains(each);
  });
  const std::size_t rank = is_unsteady() ? voters().size() : context_.count_reached(ahead);
  if (context_.now - waiting_since_ > rank * rank_delay + backoff_)
    stand(ballot::poll);
}

// Placement.

void replica::set_roster(const roster& cluster) {
  placement_ = place(cluster, partition_);
  roster_revision_ = cluster.revision;
  if (owns())
    progress_->set_audience(placement_);
}

void replica::consider_changing_voters() {
  // An owner with an older roster would undo the work of one with a newer.
  if (!takes_requests() || context_.disk_failure || log_.voters_are_changing() ||
      log_.voters().revision > roster_revision_)
    return;
  const auto is_current = [this](member_id learner) {
    return context_.reaches(learner) && progress_->has_saved(learner, committed_at_last_tick_);
  };
  if (auto next = next_voters(voters(), placement_, context_, is_current)) {
    propose(change{epoch_, {}, voter_set{std::move(*next), roster_revision_}});
    progress_->set_audience(placement_);
  }
}

bool replica::vacate_if_unwanted() {
  const bool listed = is_voter() || (log_.last() >= log_.vacated_at() &&
                                     contains(log_.committed_voters().voters, context_.self));
  if (!keeps_rows() || listed || is_placed() || owner_ != member_id::nobody)
    return false;
  log_.vacate();
  caught_up_ = false;
  return true;
}

bool replica::is_in_place() const {
  return !log_.voters_are_changing() && std::ranges::is_permutation(voters(), placement_);
}

bool replica::counts_a_lost_voter() const {
  const auto is_gone = [this](member_id each) {
    return !contains(placement_, each) && !context_.reaches(each);
  };
  return std::ranges::any_of(log_.committed_voters().voters, is_gone);
}

// State.

bool replica::takes_requests() const {
  return owns() && !handover_ && log_.committed().epoch == epoch_;
}

bool replica::is_unfit() const {
  return context_.retiring || context_.disk_failure || context_.store.is_damaged(partition_) ||
         is_unsteady() || refuses_data();
}

bool replica::is_unsteady() const {
  const auto is_listed = [this](member_id each) { return context_.unsteady.contains(each); };
  return context_.unsteady.size() > 1 && holds_for_majority(voters(), is_listed);
}

bool replica::refuses_data() const {
  const auto has_room = [this](member_id each) {
    return context_.reaches(each) && !context_.full.contains(each);
  };
  return context_.full.contains(context_.self) && holds_for_majority(voters(), has_room);
}

bool replica::is_left_behind() const {
  return (context_.disk_failure || waits_for_room()) && owner_ != member_id::nobody && !owns() &&
         !in_step_;
}

bool replica::waits_for_disk() const {
  return context_.disk_failure && is_voter() && (owns() || owner_ == member_id::nobody) &&
         (preferred_owner() == context_.self ||
          context_.now - context_.disk_failure->since > relief_timeout);
}

member_id replica::preferred_owner() const {
  const std::vector<member_id> ranked = ranked_voters();
  const bool is_fit = !is_unfit();
  for (const member_id each : ranked)
    if (each == context_.self ? is_fit
                              : context_.reaches(each) && !context_.unsteady.contains(each) &&
                                    (!context_.full.contains(each) || context_.full.size() > 1))
      return each;
  for (const member_id each : ranked)
    if (context_.linked.contains(each))
      return each;
  return context_.self;
}

std::vector<member_id> replica::ranked_voters() const {
  std::vector<member_id> ranked = likely_holders();
  std::erase_if(ranked, [this](member_id each) { return !contains(voters(), each); });
  return ranked;
}

std::vector<member_id> replica::likely_holders() const {
  std::vector<member_id> holders = placement_;
  if (keeps_rows())
    for (const member_id each : voters())
      if (!contains(holders, each))
        holders.push_back(each);
  return holders;
}

std::vector<member_id> replica::linked_holders() const {
  std::vector<member_id> holders = likely_holders();
  std::erase_if(holders, [this](member_id each) { return !context_.linked.contains(each); });
  return holders;
}

// A log that is being replayed from the start passes through voters that no longer count.
bool replica::is_voter() const {
  return contains(voters(), context_.self) && log_.last() >= log_.vacated_at();
}

const std::vector<member_id>& replica::quorum() const {
  return is_voter() ? voters() : placement_;
}

bool replica::reaches_majority() const {
  return context_.count_reached(quorum()) > quorum().size() / 2;
}

bool replica::cut_off() const {
  return !reaches_majority() && context_.now >= majority_reached_at_ + cut_off_timeout;
}

} // namespace keyward

#include "actors/replication/replica_log.hpp"

#include "actors/replication/context.hpp"

namespace keyward {

replica_log::replica_log(partition_id partition, const partition_state& stored, voter_set founders,
                         effects& out)
    : partition_{partition}, out_{out}, base_{stored.committed},
      changes_{stored.tail.begin(), stored.tail.end()}, committed_{stored.committed},
      last_{changes_.empty() ? base_.epoch : changes_.back().epoch(),
            base_.index + changes_.size()},
      whole_at_{stored.whole_at}, vacated_at_{stored.vacated_at}, founders_{std::move(founders)},
      voters_{{committed_.index, stored.voters.value_or(founders_)}} {
  note_voters(committed_.index);
}

log_position replica_log::position(log_index index) const {
  // The changes themselves are mostly out of the processor's cache.
  if (index >= committed_.index && index <= last_.index && committed_.epoch == last_.epoch)
    return {last_.epoch, index};
  return index == base_.index ? base_ : log_position{at(index).epoch(), index};
}

bool replica_log::reaches(log_position other) const {
  return other.index <= committed_.index ||
         (other.index <= last().index && position(other.index) == other);
}

change_list replica_log::slice(log_index after, log_index through) const {
  change_list taken;
  for (std::size_t bytes = 0; after < through && bytes < max_message_bytes;)
    bytes += taken.emplace_back(at(++after)).footprint();
  return taken;
}

change_range replica_log::uncommitted(log_index through) const {
  const auto after = [this](log_index index) {
    return changes_.cend() - static_cast<std::ptrdiff_t>(last_.index - index);
  };
  return {after(committed_.index), after(std::clamp(through, committed_.index, last_.index))};
}

std::size_t replica_log::committed_bytes(log_index after) const {
  std::size_t bytes = 0;
  for (after = std::max(after, base_.index); after < committed_.index;)
    bytes += at(++after).footprint();
  return bytes;
}

void replica_log::extend(log_index after, const change_list& changes) {
  auto fresh = changes.begin();
  for (; fresh != changes.end() && reaches({fresh->epoch(), after + 1}); ++fresh)
    ++after;
  if (fresh == changes.end())
    return;
  changes_.resize(after - base_.index);
  changes_.insert(changes_.end(), fresh, changes.end());
  last_ = {changes_.back().epoch(), base_.index + changes_.size()};
  note_voters(after);
  out_.save(partition_, save_changes{after, {fresh, changes.end()}});
}

void replica_log::append(change next) {
  store_step step{save_changes{last_.index, {}}};
  std::get<save_changes>(step).changes.push_back(next);
  last_ = {next.epoch(), last_.index + 1};
  if (next.voters() != nullptr)
    voters_.emplace_back(last_.index, *next.voters());
  changes_.push_back(std::move(next));
  out_.save(partition_, step);
}

void replica_log::commit(log_index through) {
  if (through <= committed_.index)
    return;
  out_.listener().before_commit(partition_, *this, uncommitted(through));
  committed_ = position(through);
  while (voters_.size() > 1 && voters_[1].first <= through)
    voters_.erase(voters_.begin());
  out_.save(partition_, commit_through{through});
}

void replica_log::forget(log_index through) {
  for (; base_.index < through; changes_.pop_front())
    base_ = {changes_.front().epoch(), base_.index + 1};
}

void replica_log::restore(log_index as_of, std::vector<row> rows) {
  whole_at_ = std::max(whole_at_, as_of);
  out_.save(partition_, put_rows{as_of, std::move(rows)});
}

void replica_log::skip_to(log_position position, const voter_set& voters) {
  // A log that has `position` may have later changes that this replica has acknowledged.
  if (reaches(position)) {
    commit(position.index);
    return;
  }
  base_ = committed_ = last_ = position;
  changes_.clear();
  voters_ = {{position.index, voters}};
  out_.save(partition_, restart_log{position, voters});
}

void replica_log::vacate() {
  out_.save(partition_, keyward::vacate{last()});
  vacated_at_ = std::max(vacated_at_, last());
  whole_at_ = std::max(whole_at_, committed_.index);
  base_ = committed_ = last_ = {};
  changes_.clear();
  voters_ = {{0, founders_}};
}

/// Brings `voters_` in line with the changes after `after`, which are new.
void replica_log::note_voters(log_index after) {
  while (voters_.back().first > after)
    voters_.pop_back();
  for (const log_index end = last().index; after < end;)
    if (const voter_set* changed = at(++after).voters())
      voters_.emplace_back(after, *changed);
}

} // namespace keyward

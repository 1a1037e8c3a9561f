#include "actors/replication/replica_log.hpp"

#include "actors/replication/context.hpp"

namespace keyward {

replica_log::replica_log(partition_id partition, const partition_state& stored, voter_set founders,
                         effects& out)
    : partition_{partition}, out_{out}, base_{stored.committed},
      changes_{stored.tail.begin(), stored.tail.end()}, committed_{stored.committed.index},
      whole_at_{stored.whole_at}, vacated_at_{stored.vacated_at}, founders_{std::move(founders)},
      voters_{{committed_, stored.voters.value_or(founders_)}} {
  note_voters(committed_);
}

log_position replica_log::position(log_index index) const {
  return index == base_.index ? base_ : log_position{at(index)->epoch, index};
}

bool replica_log::reaches(log_position other) const {
  return other.index <= committed_ ||
         (other.index <= last().index && position(other.index) == other);
}

std::vector<shared_change> replica_log::slice(log_index after, log_index through) const {
  std::vector<shared_change> taken;
  for (std::size_t bytes = 0; after < through && bytes < max_message_bytes;)
    bytes += taken.emplace_back(at(++after))->footprint();
  return taken;
}

std::size_t replica_log::committed_bytes(log_index after) const {
  std::size_t bytes = 0;
  for (after = std::max(after, base_.index); after < committed_;)
    bytes += at(++after)->footprint();
  return bytes;
}

void replica_log::extend(log_index after, const std::vector<shared_change>& changes) {
  auto fresh = changes.begin();
  for (; fresh != changes.end() && reaches({(*fresh)->epoch, after + 1}); ++fresh)
    ++after;
  if (fresh == changes.end())
    return;
  changes_.resize(after - base_.index);
  changes_.insert(changes_.end(), fresh, changes.end());
  note_voters(after);
  out_.save(partition_, save_changes{after, {fresh, changes.end()}});
}

void replica_log::commit(log_index through) {
  if (through <= committed_)
    return;
  const auto after = [this](log_index index) {
    return changes_.cbegin() + static_cast<std::ptrdiff_t>(index - base_.index);
  };
  out_.listener().before_commit(partition_, *this, {after(committed_), after(through)});
  committed_ = through;
  while (voters_.size() > 1 && voters_[1].first <= through)
    voters_.erase(voters_.begin());
  out_.save(partition_, commit_through{through});
}

void replica_log::forget(log_index through) {
  while (base_.index < through) {
    base_ = position(base_.index + 1);
    changes_.pop_front();
  }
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
  base_ = position;
  committed_ = position.index;
  changes_.clear();
  voters_ = {{committed_, voters}};
  out_.save(partition_, restart_log{position, voters});
}

void replica_log::vacate() {
  out_.save(partition_, keyward::vacate{last()});
  vacated_at_ = std::max(vacated_at_, last());
  whole_at_ = std::max(whole_at_, committed_);
  base_ = {};
  committed_ = 0;
  changes_.clear();
  voters_ = {{0, founders_}};
}

/// Brings `voters_` in line with the changes after `after`, which are new.
void replica_log::note_voters(log_index after) {
  while (voters_.back().first > after)
    voters_.pop_back();
  for (const log_index end = last().index; after < end;)
    if (const auto& changed = at(++after)->voters)
      voters_.emplace_back(after, *changed);
}

} // namespace keyward

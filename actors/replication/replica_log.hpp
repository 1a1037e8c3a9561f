#pragma once

#include "actors/replication/effects.hpp"

namespace keyward {

/// One partition's changes in order: the recent committed ones, kept for peers that lag, and then
/// those not yet committed. Whatever changes it also goes to the store.
class replica_log {
public:
  replica_log(partition_id partition, const partition_state& stored, voter_set founders,
              effects& out);

  /// The last change that is forgotten. The log holds those after it.
  [[nodiscard]] log_position base() const noexcept { return base_; }
  [[nodiscard]] log_position last() const noexcept { return last_; }
  [[nodiscard]] log_position committed() const noexcept { return committed_; }

  /// `index` is from `base` to `last`.
  [[nodiscard]] log_position position(log_index index) const;

  /// Whether this log agrees, as far as `other`, with an owner's log that has `other`.
  [[nodiscard]] bool reaches(log_position other) const;

  /// The changes after `after` and up to `through` that fit in one message.
  [[nodiscard]] change_list slice(log_index after, log_index through) const;

  /// The changes that are not committed, as far as `through`.
  [[nodiscard]] change_range uncommitted(log_index through) const;

  /// The footprint of the committed changes after `after`.
  [[nodiscard]] std::size_t committed_bytes(log_index after) const;

  /// Whether the store's rows are a state that the partition really had.
  [[nodiscard]] bool whole() const noexcept { return committed_.index >= whole_at_; }

  /// The latest voters in the log, and those as of the last committed change.
  [[nodiscard]] const voter_set& voters() const noexcept { return voters_.back().second; }
  [[nodiscard]] const voter_set& committed_voters() const noexcept {
    return voters_.front().second;
  }
  [[nodiscard]] bool voters_are_changing() const noexcept { return voters_.size() > 1; }

  /// See `partition_state::vacated_at`.
  [[nodiscard]] log_position vacated_at() const noexcept { return vacated_at_; }

  /// Makes `changes` follow the change `after`, and drops whatever contradicts them.
  void extend(log_index after, const change_list& changes);
  /// The same for one change, after the last.
  void append(change next);
  void commit(log_index through);
  void forget(log_index through);

  void restore(log_index as_of, std::vector<row> rows);

  /// Counts everything up to `position` as committed, once a snapshot has brought its rows.
  void skip_to(log_position position, const voter_set& voters);

  /// Goes back to the empty log, for a partition that this node no longer keeps.
  void vacate();

private:
  [[nodiscard]] const change& at(log_index index) const {
    return changes_.at(index - base_.index - 1);
  }

  void note_voters(log_index after);

  partition_id partition_;
  effects& out_;
  log_position base_;
  std::deque<change> changes_;
  log_position committed_;
  log_position last_;
  log_index whole_at_;
  log_position vacated_at_;
  voter_set founders_;
  /// The committed voters, and then each later change of them, by index.
  std::vector<std::pair<log_index, voter_set>> voters_;
};

} // namespace keyward

#pragma once

#include "actors/replication/owner_progress.hpp"

namespace keyward {

/// One node's part in agreeing on one partition's owner and on the order of its changes.
///
/// This is Raft, with "epoch" for its term and "owner" for its leader, and with its usual
/// additions: pre-vote, leadership transfer, reads confirmed by a round of heartbeats, and one
/// change of voters at a time. It adds one thing of its own: changes that are known to be committed
/// may come from any replica, not only the owner, which is what lets gossip bring a replica up to
/// date.
class replica {
public:
  /// Every node has one for every partition. On most it has an empty log, and only looks on.
  replica(partition_id partition, const roster& cluster, shard_context& context);

  replica(const replica&) = delete;
  replica& operator=(const replica&) = delete;

  void receive(member_id from, const vote_request& request);
  void receive(member_id from, const vote_reply& reply);
  void receive(member_id from, const append& message);
  void receive(member_id from, const append_reply& reply);
  void receive(member_id from, const owner_alive& message);
  void receive(member_id from, const take_over& request);
  void receive(member_id from, const news& message);

  /// The owner in that epoch has said, outside the log, that it has committed this far.
  void note_committed(log_position by_owner);

  /// Notes the epoch of a replica that vouches for committed data. Returns false if this node is
  /// the owner, whose log has all such data already.
  [[nodiscard]] bool defer_to(epoch_number theirs);

  /// The owner moves the partition, a voter at a time, to where `cluster` wants it.
  void set_roster(const roster& cluster);

  void tick();
  void link_lost(member_id peer);

  /// Sends what has gathered since the last call.
  void flush();

  // For the owner.

  /// Adds a change of this epoch to the log. It has taken effect once that position is committed.
  log_position propose(change next);
  /// These two do nothing on any other replica.
  [[nodiscard]] bool owes_commit_notice() const {
    return owns() && progress_->owes_commit_notice();
  }
  void tell_committed(member_id other) {
    if (owns())
      progress_->tell_committed(other);
  }

  [[nodiscard]] std::uint64_t request_round() { return progress_->request_round(); }
  [[nodiscard]] std::uint64_t confirmed_round() const { return progress_->confirmed_round(); }

  [[nodiscard]] bool owns() const noexcept { return progress_ != nullptr; }

  /// Whether it is this node's time that says when an entry ends: it owns, or no other can.
  [[nodiscard]] bool decides_expiry() const {
    return owns() || (is_voter() && voters().size() == 1);
  }

  /// Whether it owns the partition, has applied all that earlier owners left, and means to stay.
  [[nodiscard]] bool takes_requests() const;

  /// The owner, if this node is it or has lately heard from it.
  [[nodiscard]] member_id owner() const noexcept { return owner_; }

  /// The best-placed voter that this node reaches.
  [[nodiscard]] member_id preferred_owner() const;

  /// The nodes that may have the partition, the likeliest owner first.
  [[nodiscard]] std::vector<member_id> likely_holders() const;
  /// Those of them that this node has a link to.
  [[nodiscard]] std::vector<member_id> linked_holders() const;

  /// Whether, since this process began, it has applied all that some owner had committed. Before
  /// that it may lack changes that it showed before a crash.
  [[nodiscard]] bool caught_up() const { return caught_up_ && !is_left_behind(); }

  /// Whether the others go on with changes that this node's disk does not take.
  [[nodiscard]] bool is_left_behind() const;
  /// Whether its disk is full and the others can go on without it. It then takes nothing that adds
  /// data, so that it keeps the room to take deletes.
  [[nodiscard]] bool refuses_data() const;
  /// Whether it has refused a change, and so can go on only from a snapshot or once it has room.
  [[nodiscard]] bool waits_for_room() const { return has_refused_ && refuses_data(); }

  /// Whether nothing can be written to the partition, anywhere, until this node's disk recovers.
  [[nodiscard]] bool waits_for_disk() const;

  /// Whether the owner's last word showed it to lack nothing that is committed.
  [[nodiscard]] bool in_step() const noexcept { return in_step_ && log_.whole(); }

  /// How long ago it was last in step.
  [[nodiscard]] ticks lag() const noexcept {
    return owns() && in_step_ ? 0 : context_.now - in_step_at_;
  }

  [[nodiscard]] bool is_voter() const;
  /// Whether the roster wants the partition on this node.
  [[nodiscard]] bool is_placed() const { return contains(placement_, context_.self); }
  /// Whether it follows the log: as a voter, on its way to being one, or until it has given up.
  [[nodiscard]] bool keeps_rows() const { return log_.last().index > 0 || is_voter(); }
  /// Whether the committed voters are those that the roster wants, as far as this node knows.
  [[nodiscard]] bool is_in_place() const;
  /// Whether a voter that is on its way out, and out of reach, still counts towards a majority.
  /// The partition could then not spare another.
  [[nodiscard]] bool counts_a_lost_voter() const;

  /// Empties the log if the partition has moved away for good. Returns whether it did.
  bool vacate_if_unwanted();

  /// The voters, or on a node that is none, those that the roster wants.
  [[nodiscard]] const std::vector<member_id>& quorum() const;
  [[nodiscard]] bool reaches_majority() const;
  [[nodiscard]] bool cut_off() const;

  [[nodiscard]] epoch_number epoch() const noexcept { return epoch_; }

  [[nodiscard]] const replica_log& log() const noexcept { return log_; }
  [[nodiscard]] replica_log& log() noexcept { return log_; }

private:
  struct campaign {
    ballot kind{};
    std::set<member_id> votes;
  };

  struct handover {
    member_id to{};
    ticks give_up_at = 0;
    bool asked = false;
  };

  replica(partition_id partition, const roster& cluster, const partition_state& stored,
          shard_context& context);

  [[nodiscard]] const std::vector<member_id>& voters() const noexcept {
    return log_.voters().voters;
  }
  [[nodiscard]] std::vector<member_id> ranked_voters() const;
  /// Whether any other voter would make a better owner.
  [[nodiscard]] bool is_unfit() const;
  /// Whether it is this node, and not a peer, that comes and goes.
  [[nodiscard]] bool is_unsteady() const;
  [[nodiscard]] bool refuses(const change_list& changes);

  void enter(epoch_number later);
  void vote_for(member_id candidate);
  void lose_owner();
  void give_up_on_owner();
  void stand(ballot kind);
  [[nodiscard]] ticks time_to_elect();
  void take_ownership();
  void tick_as_owner();
  void tick_without_owner();
  void consider_handover();
  void consider_changing_voters();

  partition_id partition_;
  std::vector<member_id> placement_;
  std::uint64_t roster_revision_ = 0;
  shard_context& context_;
  replica_log log_;
  epoch_number epoch_;
  member_id voted_for_;

  member_id owner_ = member_id::nobody;
  ticks owner_heard_at_ = 0;
  /// The last owner, if it fell silent. Nobody waits for it to stand.
  member_id silent_owner_ = member_id::nobody;
  ticks majority_reached_at_;
  bool caught_up_ = false;
  bool in_step_ = false;
  bool has_refused_ = false;
  ticks in_step_at_ = context_.now;

  /// With no owner: since when it has waited to stand, and how much longer than its rank demands.
  ticks waiting_since_;
  ticks backoff_ = 0;
  unsigned fruitless_elections_ = 0;
  ticks keeps_ownership_until_ = 0;
  std::optional<campaign> campaign_;

  std::unique_ptr<owner_progress> progress_;
  std::optional<handover> handover_;
  ticks next_handover_at_ = 0;
  /// A learner that has this much is close enough behind to vote without holding up commits.
  log_index committed_at_last_tick_ = 0;
};

} // namespace keyward

#pragma once

#include "actors/replication/context.hpp"
#include "actors/replication/replica_log.hpp"

namespace keyward {

/// The owner's side of replication, for one epoch: it sends each replica what it lacks, and counts
/// what a majority has.
class owner_progress {
public:
  /// Begins just before the epoch's first change is added to `log`.
  owner_progress(partition_id partition, epoch_number epoch, const replica_log& log,
                 shard_context& context);

  /// Sends to the log's voters and to `wanted` from now on. Those that are no voters only learn.
  void set_audience(const std::vector<member_id>& wanted);

  void receive(member_id from, const append_reply& reply);

  /// Sends new changes, any round that was asked for, and news of commits unless that is to wait.
  void flush();
  [[nodiscard]] bool owes_commit_notice() const;
  /// Sends `replica` that news now, if it lacks it.
  void tell_committed(member_id replica);
  void heartbeat();

  /// The last change that a majority has on disk.
  [[nodiscard]] log_index saved_by_majority() const;

  /// Asks the replicas whether this node is still the owner. It was, at some time after this call,
  /// once `confirmed_round` reaches the number returned.
  [[nodiscard]] std::uint64_t request_round();
  [[nodiscard]] std::uint64_t confirmed_round() const;

  /// Whether `replica` has saved everything up to `index`.
  [[nodiscard]] bool has_saved(member_id replica, log_index index) const;

private:
  struct progress {
    member_id id{};
    bool votes = false;
    log_index saved = 0;
    log_index sent = 0;
    log_index told_committed = 0;
    std::uint64_t sent_round = 0;
    std::uint64_t confirmed_round = 0;
    /// Until the replica accepts an empty append, it is not known where its log ends.
    bool probing = true;
  };

  void send(progress& to, change_list&& changes, bool must_answer);
  [[nodiscard]] bool lacks_commit_notice(const progress& of) const;
  void probe(progress& to);
  [[nodiscard]] bool is_addressable(const progress& of) const;
  [[nodiscard]] std::uint64_t reached_by_majority(std::uint64_t progress::*measure) const;

  partition_id partition_;
  epoch_number epoch_;
  const replica_log& log_;
  shard_context& context_;
  /// This node too, which acknowledges its own changes once they are saved.
  std::vector<progress> replicas_;
  log_index acknowledged_ = 0;
  std::uint64_t round_ = 0;
  bool round_wanted_ = false;
};

} // namespace keyward

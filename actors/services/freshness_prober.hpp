#pragma once

#include "actors/owner/call.hpp"
#include "actors/replication/partition_set.hpp"
#include "actors/shared/freshness.hpp"

namespace keyward {

/// Finds out that this node's copies lack no acknowledged write, with one round trip for all the
/// reads that have gathered and no value on the wire.
///
/// The owner says how far it has committed in its epoch, and this node's log gets that far. That is
/// everything unless a later owner was elected, which it was not if a majority of the voters are in
/// no later epoch. Of three voters, the owner and this node are such a majority.
///
/// It promises nothing: a read that is still unconfirmed afterwards asks the owner for the value.
class freshness_prober {
public:
  freshness_prober(const std::vector<partition_id>& mine, partition_set& partitions,
                   freshness& shared, shard_context& context)
      : mine_{mine}, partitions_{partitions}, shared_{shared}, context_{context},
        last_number_{context.random() >> 8U} {}

  /// Takes an `operation::await_freshness`, which comes out of `take_finished` within two ticks.
  void await(shared_call waiting);

  void receive(member_id from, partition_id partition, const position_probe& probe);
  void receive(member_id from, const position_report& report);

  /// Must come before anything that has changed in the partition is sent.
  void advance(partition_id partition);
  void tick();
  void flush();

  [[nodiscard]] std::vector<shared_call> take_finished() { return take_all(finished_); }
  [[nodiscard]] std::vector<shared_call> stop();

private:
  struct waiter {
    shared_call call;
    std::size_t reports_missing = 0;
  };
  using shared_waiter = std::shared_ptr<waiter>;

  struct probe {
    std::vector<partition_id> partitions{};
    bool is_about_all = false;
    std::vector<shared_waiter> waiters{};
    std::uint64_t number = 0;
    freshness::moment sent{};
    ticks sent_at = 0;
  };

  /// It has one probe at a time, so probes carry more as the load rises.
  struct peer {
    probe next{};
    std::optional<probe> unanswered{};
    /// Its last probe was not answered in time, so nobody waits for the next.
    bool is_slow = false;
  };

  struct word {
    member_id from{};
    freshness::moment asked{};
    log_position position{};
  };

  using member_list = std::vector<member_id>;

  [[nodiscard]] member_list peers_to_ask(partition_id partition) const;
  [[nodiscard]] const std::map<member_id, std::vector<partition_id>>& plan_for_all();
  void note(partition_id partition, const word& latest);
  [[nodiscard]] freshness::moment confirmed_by(const replica& local,
                                               std::span<const word> words) const;
  void release(probe& over);

  const std::vector<partition_id>& mine_;
  partition_set& partitions_;
  freshness& shared_;
  shard_context& context_;
  /// A peer may still answer a probe from before a restart, which must not pass for a new one.
  std::uint64_t last_number_;
  std::map<member_id, peer> peers_;
  /// Whom to ask about what, worked out at most once a tick.
  std::optional<std::map<member_id, std::vector<partition_id>>> plan_;
  /// By partition, the latest from each voter.
  std::vector<std::vector<word>> words_;
  std::vector<shared_call> finished_;
};

} // namespace keyward

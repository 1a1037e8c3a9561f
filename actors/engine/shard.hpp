#pragma once

#include "actors/engine/row_prefetch.hpp"
#include "actors/routing/router.hpp"
#include "actors/services/clock_watch.hpp"
#include "actors/services/eviction_agent.hpp"
#include "actors/services/expirer.hpp"
#include "actors/services/feed.hpp"
#include "actors/services/freshness_prober.hpp"
#include "actors/services/invalidator.hpp"
#include "actors/services/large_key_search.hpp"
#include "actors/services/load_waiters.hpp"
#include "actors/services/node_clearer.hpp"
#include "actors/services/overdue_transactions.hpp"
#include "actors/services/retimer.hpp"
#include "actors/services/roster_gossip.hpp"
#include "actors/services/surveyor.hpp"
#include "actors/services/tombstone_purger.hpp"

namespace keyward {

/// What a shard wants done.
struct shard_output {
  std::vector<outgoing_message> messages;
  /// Each is to be delivered.
  std::vector<shared_call> finished;
  /// These end before the assignments are made.
  std::vector<coordinator_slot> retired;
  std::vector<shared_decision> assignments;
  /// If set, sync the store and then pass this to `saved`.
  std::optional<std::uint64_t> sync;
  /// Set when the shard has moved on to a later roster.
  std::shared_ptr<const keyward::roster> roster;
  /// Each is to be given to `wind_up`, whose requests may be for any shard.
  std::vector<overdue_transaction> overdue;
  /// It has put work off to let other work in, and wants another `flush` soon.
  bool unfinished = false;
};

/// All the protocols for some of a node's partitions, wired together. It starts no thread and waits
/// for nothing: an actor or a simulator feeds it events, and carries out what `flush` returns.
class shard final : private row_listener {
public:
  shard(shard_options options, store& disk, node_state& node);

  shard(const shard&) = delete;
  shard& operator=(const shard&) = delete;

  /// Takes up the node's roster now, and not at the next tick. Until there is one, requests wait.
  void refresh_roster();

  /// It comes out of a later `flush` with its reply: in the time that `router` says, but for an
  /// invalidation, and for a load, which waits until it is `abandoned`.
  void submit(shared_call submitted);
  /// The same for a `prefetch_group` or so, whose rows are fetched from memory together.
  void submit(std::span<shared_call> group);

  /// Those that the next `flush` would give. Calls that are decided a few at a time, as they come,
  /// stay in the processor's cache.
  [[nodiscard]] std::vector<shared_decision> take_assignments();

  /// Fails and returns all that were submitted and have not come out. It is of no use afterwards.
  [[nodiscard]] std::vector<shared_call> stop();

  /// Every shard of the node must get it.
  void watch(shared_subscription watcher);

  void receive(member_id from, envelope&& message);
  void receive(member_id from, std::span<envelope> group);
  void decided(decision& made) { member_->owner.decided(made); }
  void saved(std::uint64_t sync) { context_.out.saved(sync); }
  void link_made(member_id peer);
  void link_lost(member_id peer);
  void note_backlog(member_id peer, std::size_t bytes) { context_.backlog[peer] = bytes; }
  /// Its link has carried more of a large message.
  void note_bulk_progress(member_id peer) { context_.bulk_moved_at[peer] = context_.now; }
  void tick();

  [[nodiscard]] std::size_t calls() const noexcept { return router_.calls(); }

  /// Refuses new requests, and hands over what it owns.
  void retire() { context_.retiring = true; }

  [[nodiscard]] shard_output flush();

private:
  struct as_member {
    explicit as_member(shard& of);

    partition_set partitions;
    transaction_rows transactions;
    freshness_prober prober;
    partition_owner owner;
    provisional_writes provisional;
    tombstone_purger purger;
    keyward::expirer expirer;
    keyward::retimer retimer;
    node_clearer clearer;
    eviction_agent evictions;
    change_history history;
    keyward::feed feed;
    large_key_search large_keys;
    /// Only in the shard that has the first partition.
    std::optional<keyward::roster_gossip> roster_gossip;
    std::optional<keyward::clock_watch> clock_watch;
    std::optional<keyward::surveyor> surveyor;
  };

  void before_commit(partition_id partition, const replica_log& log,
                     const change_range& changes) override;
  void before_overwrite(partition_id partition, const std::vector<row>& rows) override;

  [[nodiscard]] budget_share share_of(std::atomic<std::size_t>& total, std::size_t bound) const {
    return {total, bound, options_.count};
  }
  [[nodiscard]] reply_handler passing_back(const shared_call& served);
  void submit_load(const shared_call& load);
  void submit_lease_use(const shared_call& use);
  void note_answered(const call& done);
  /// Returns whether it did anything that may give it more to do.
  bool advance_member();
  bool release_commit_notices();
  void check_disk();
  void check_links();
  void tidy();
  [[nodiscard]] discard_horizon horizon_of(partition_id partition) const;
  void post_report();

  shard_options options_;
  store& store_;
  node_state& node_;
  shard_context context_;
  router router_;
  load_waiters loads_;
  invalidator invalidator_;
  std::vector<partition_id> mine_;
  std::shared_ptr<const roster> roster_;
  std::unique_ptr<as_member> member_;
  /// Those that came before the node was a member.
  std::vector<shared_subscription> early_watchers_;
  /// The calls that are with a service, and not with the router.
  std::set<shared_call> in_service_;
  wall_time::duration commit_notices_due_{};
  wall_time tidied_at_;
  /// Or the start. Receipts from the future may have been made just before it.
  ticks clock_went_back_at_ = 0;
  /// Its clients' writes, by which `key_tally` samples them.
  std::uint64_t writes_answered_ = 0;
  row_prefetch ahead_{store_};
  shard_output output_;
};

} // namespace keyward

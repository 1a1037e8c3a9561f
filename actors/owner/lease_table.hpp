#pragma once

#include "actors/owner/conclusion.hpp"
#include "actors/owner/decision.hpp"
#include "actors/replication/context.hpp"

namespace keyward {

/// The leases in the partitions that a shard owns, and the requests that wait for them to end.
///
/// Coordinators decide on leases. The table keeps each while its key has no coordinator, so a slow
/// load ties up no actor.
class lease_table {
public:
  /// Answers go to `concluded`.
  lease_table(const shard_context& context, std::vector<conclusion>& concluded)
      : context_{context}, concluded_{concluded} {}

  /// Gives `work` its key's lease, and says whether there is room for another.
  void prepare(task& work) const;
  void record(const decision& made);

  void await(const shared_call& call);

  /// If the link to `peer` stays down, the holders that came through it are probably gone, and have
  /// a short while to renew by another way.
  void link_changed(member_id peer, bool linked);

  /// Forgets a partition that this node no longer owns.
  void drop(partition_id partition);

  [[nodiscard]] std::vector<entry_key> keys_in(partition_id partition) const;

  /// Returns the requests that will have the coordinators end the leases that are due.
  [[nodiscard]] std::vector<std::pair<partition_id, request>> tick();

private:
  using place = std::pair<partition_id, std::string>;
  using name = std::pair<partition_id, version>;

  struct held_lease {
    blob whole_key;
    lease terms;
    std::optional<ticks> orphaned_at{};
    /// In the order of their times.
    std::deque<std::pair<shared_call, ticks>> waiters{};
  };

  using table = std::map<place, held_lease>;

  table::iterator end(table::iterator which, const std::optional<reply>& told);
  void remember(name ended, const reply& told);
  void forget_endings();

  const shard_context& context_;
  std::vector<conclusion>& concluded_;
  table leases_;
  std::size_t lease_bytes_ = 0;

  /// How loads ended that stored nothing, for waiters that were between two requests just then.
  std::map<name, reply> endings_;
  std::deque<std::pair<ticks, name>> endings_by_age_;
  std::size_t ending_bytes_ = 0;
};

} // namespace keyward

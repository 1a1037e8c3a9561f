#pragma once

#include "actors/upkeep/namespace_rules.hpp"
#include "storage/store.hpp"

namespace keyward {

/// The right to load one key. It lives in the owner's memory, so a failover voids it. Its times are
/// the owner's uptime.
struct lease {
  version token;
  member_id through{};
  std::uint64_t asker = 0;
  wall_time::duration granted_at{};
  wall_time::duration until{};
  /// By the clock. The result counts as written then, so that a provisional write made during the
  /// load outranks it.
  wall_time began{};
};

/// While it lasts, only the client that has tried since then, or longer, may write by version.
struct turn {
  static constexpr std::chrono::milliseconds length{50};

  wall_time since{};
  /// The owner's uptime.
  wall_time::duration until{};
};

/// How much one write may add.
struct allowance {
  std::uint64_t entries = unlimited;
  std::uint64_t bytes = unlimited;
  /// The `stored_size` of the largest entry that eviction can make room for.
  std::uint64_t largest = unlimited;
  bool lease = true;
};

/// One request, as a key's coordinator gets it.
struct task {
  call_id call{};
  partition_id partition{};
  keyward::request request;
  /// The version that the key takes if this request changes it. No other task has the same.
  version offered{};
  wall_time now{};
  wall_time::duration uptime{};
  /// A tombstone from before this time would be born purged.
  wall_time tombstone_floor{};
  /// For a merge, when the namespace was last invalidated.
  wall_time invalidated_at{};
  const namespace_rule* rule = nullptr;
  allowance room{};
  store_usage reserved{};
  /// The write's basis is older than what is committed, so no attempt at it can ever be applied.
  bool doomed = false;
  /// Set when the coordinator is to leave its last key and take up this one, in this state and with
  /// this lease.
  std::optional<entry> take_up{};
  std::optional<keyward::lease> lease{};
};

/// It is large, and so stays in one place from when its task is made until it has been answered.
struct decision {
  keyward::task task;
  /// Not to be shown to anyone until `rows`, and the decisions before this one, are committed.
  keyward::reply reply{};
  std::vector<row> rows{};
  /// The key's turn afterwards. The coordinator must stay with its key until that ends.
  std::optional<keyward::turn> turn{};
  /// The key's lease afterwards.
  std::optional<keyward::lease> lease{};
  /// If a load has ended with nothing stored, what those who waited for it are to be told.
  std::optional<keyward::reply> for_waiters{};
};

using shared_decision = std::shared_ptr<decision>;

/// Owns one key's versioned value and its lease, and alone decides what they become. It takes the
/// next request without waiting for the last decision to commit.
///
/// A client far from the owner would lose every race to one nearby. So a client that keeps losing
/// says since when it has tried, and the one that has tried longest gets a short turn, during which
/// other writes that name a version are told that they are stale.
class key_coordinator {
public:
  /// Fills in all but the `task`.
  void decide(decision& made);

private:
  void remove_what_is_due(decision& made);
  void dispatch(decision& made);
  void read(decision& made);
  void write(decision& made);
  void edit(decision& made);
  void merge(decision& made);
  void evict(decision& made);
  void invalidate(decision& made);
  void amend_roster(decision& made);

  void load(decision& made);
  void use_lease(decision& made);
  void fill(decision& made, wall_time began);

  void check_room(const task& work, const blob& next) const;
  /// Stores a client's value or delete, which voids the lease.
  void store_value(decision& made, const blob& content, wall_time written);
  void store_value(decision& made, const blob& content, wall_time written,
                   const std::optional<lifespan>& lasts);
  void remove(decision& made, event_kind how, version as);
  void store(decision& made, entry next);
  [[nodiscard]] wall_time next_stamp(const task& work, const blob& next, wall_time made_at) const;
  [[nodiscard]] outcome judge(const task& work);
  [[nodiscard]] bool guard_matches(const blob& guard) const;

  entry present_;
  std::optional<lease> lease_;
  std::optional<turn> turn_;
};

} // namespace keyward

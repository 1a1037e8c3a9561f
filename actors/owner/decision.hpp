// What `partition_owner` gives a key's coordinator, and what it gets back.
#pragma once

#include "actors/shared/namespace_rules.hpp"
#include "storage/store/store.hpp"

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
struct write_allowance {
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
  write_allowance allowance{};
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

} // namespace keyward

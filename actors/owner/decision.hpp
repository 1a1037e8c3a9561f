// What `partition_owner` gives a key's coordinator, and what it gets back.
#pragma once

#include "actors/owner/call.hpp"
#include "actors/owner/merge_facts.hpp"
#include "actors/shared/namespace_rules.hpp"
#include "actors/shared/shard_options.hpp"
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

/// A receipt keeps a value or results of up to this size before any others.
inline constexpr std::uint64_t small_receipt_bytes = 1024;

/// How much one write may add.
struct write_allowance {
  std::uint64_t entries = unlimited;
  std::uint64_t bytes = unlimited;
  /// The `stored_size` of the largest entry that eviction can make room for.
  std::uint64_t largest = unlimited;
  bool lease = true;
  /// For values and results, which a receipt can do without.
  std::uint64_t in_receipt = unlimited;
};

/// Names one coordinator actor of a shard. The actor starts with the slot's first task.
enum class coordinator_slot : std::uint32_t {};

/// One request, as a key's coordinator gets it.
struct task {
  shared_call call;
  coordinator_slot slot{};
  /// The version that the key takes if this request changes it; for separate edits, the first of
  /// one for each. No other task has the same.
  version offered{};
  wall_time now{};
  /// The same, but no earlier than any deadline that an asking node of version 0.1 has hidden.
  wall_time time_for_deadlines{};
  wall_time::duration uptime{};
  /// A tombstone from before this time would be born purged.
  wall_time tombstone_floor{};
  /// See `tombstone_lead`. The floor includes it.
  wall_time::duration tombstone_lead{};
  cluster_level level = level_1;
  /// Only for a merge.
  std::shared_ptr<const merge_facts> merge{};
  /// For an amendment, the roster that this node knows.
  std::shared_ptr<const keyward::roster> roster{};
  const namespace_rule* rule = nullptr;
  const script_runner* run_script = nullptr;
  write_allowance allowance{};
  store_usage reserved{};
  /// The size of the request or of the key's value, if either is large; otherwise 0.
  std::size_t large_bytes = 0;
  /// It may walk a large collection, or change much of one.
  bool takes_long = false;
  /// The write's basis is older than what is committed, so no attempt at it can ever be applied.
  bool doomed = false;
  /// For a commit: its id's receipt, or a later one of its slot, is stored.
  bool has_receipt = false;
  /// For a watched key: it has had no value from its basis to this version.
  std::optional<version> absent_at{};
  /// How many of the coordinator's changes to this key are committed.
  std::uint64_t changes_committed = 0;
  /// Set when the coordinator is to leave its last key and take up this one, in this state and with
  /// this lease.
  std::optional<entry> take_up{};
  std::optional<keyward::lease> lease{};

  [[nodiscard]] const request& asked() const noexcept { return call->asked; }
};

enum class intent_change : std::uint8_t { none, made, ended };

/// It is large, and so stays in one place from when its task is made until it is in the log.
struct decision {
  keyward::task task;
  /// Not to be shown to anyone until `change`, and the decisions before this one, are committed.
  keyward::reply reply{};
  std::optional<keyward::change> change{};
  /// The size of the key's value afterwards, and its version.
  std::size_t value_bytes = 0;
  keyward::version version{};
  /// The value's `bytes_outside`.
  std::uint64_t node_bytes = 0;
  /// Even if it has erased that again.
  bool has_stored_value = false;
  intent_change intent = intent_change::none;
  /// The reply is that to an earlier request with the same id.
  bool is_repeat = false;
  /// The key's turn afterwards. The coordinator must stay with its key until that ends.
  std::optional<keyward::turn> turn{};
  /// The key's lease afterwards.
  std::optional<keyward::lease> lease{};
  /// If a load has ended with nothing stored, what those who waited for it are to be told.
  std::optional<keyward::reply> for_waiters{};
};

using shared_decision = std::shared_ptr<decision>;

} // namespace keyward

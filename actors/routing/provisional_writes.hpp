#pragma once

#include "actors/runtime/budget_share.hpp"
#include "actors/shared/node_state.hpp"

#include <map>

namespace keyward {

/// The plain writes that this node took while it was cut off: the latest for each key, on its own
/// disk, until the key's coordinator has merged it.
class provisional_writes {
public:
  /// Loads what an earlier run left in `partitions`.
  provisional_writes(const std::vector<partition_id>& partitions, budget_share budget,
                     node_state& node, shard_context& context);

  /// Stores a plain write, and returns its reply, which must wait for the disk. `shown` is what
  /// this node has for the key, which the write is made to outrank.
  [[nodiscard]] reply accept(partition_id partition, request asked,
                             const std::optional<reply>& shown);

  /// The reply to a repeat of a write that was accepted here.
  [[nodiscard]] std::optional<reply> find_receipt(partition_id partition,
                                                  const request& asked) const;

  [[nodiscard]] std::optional<reply> read(partition_id partition, const entry_key& key) const;

  [[nodiscard]] bool has_any(partition_id partition) const { return items_.contains(partition); }

  /// The merges to start now: a bounded number, for the partitions that are `within_reach`.
  [[nodiscard]] std::vector<request>
  take_merges(const std::function<bool(partition_id)>& within_reach);

  /// Ends a merge from `take_merges`. One that failed is handed out again.
  void merged(partition_id partition, const request& merge, const reply& result);

  /// Once the node has the majority's time, gives that to the writes that were stamped without it.
  void correct_stamps();

  /// A time before which it has no write, and will take none.
  [[nodiscard]] wall_time drained();

  [[nodiscard]] std::size_t size() const noexcept { return times_.size(); }
  /// How many lost when they were merged.
  [[nodiscard]] std::uint64_t lost() const noexcept { return lost_; }
  /// Whether one has in the last hour.
  [[nodiscard]] bool has_lost_lately() const noexcept;

private:
  struct item {
    request merge;
    bool in_flight = false;
    bool is_unconfirmed = false;
    /// The uptime when it was taken, unless that was in an earlier run.
    std::optional<wall_time::duration> taken_at{};
    std::uint64_t stamp_saved_by = 0;
  };

  void note_loss();
  void load(partition_id partition);
  void keep(partition_id partition, item kept);
  void fix_stamp(partition_id partition, item& of, wall_time written);
  /// The time, or the last that was given out if that is a little later.
  wall_time advance_latest();
  void forget(partition_id partition, const std::string& key);

  budget_share budget_;
  read_gate& gate_;
  const cluster_clock& clock_;
  const namespace_rules& rules_;
  shard_context& context_;
  /// No partition's map is empty.
  std::map<partition_id, std::map<std::string, item>> items_;
  std::multiset<wall_time> times_;
  std::size_t merges_in_flight_ = 0;
  wall_time latest_;
  bool needs_correction_ = true;
  /// After this the store has no receipt of a provisional write, and need not be asked.
  wall_time receipts_until_;
  std::uint64_t lost_ = 0;
  ticks last_loss_at_ = 0;
};

} // namespace keyward

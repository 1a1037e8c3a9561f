#pragma once

#include "actors/owner/decision.hpp"
#include "actors/owner/draft.hpp"
#include "messages/wire/edit.hpp"
#include "storage/collections/node_cache.hpp"

namespace keyward {

class editor;

/// Owns one key's versioned value and its lease, and alone decides what they become. It takes the
/// next request without waiting for the last decision to commit.
///
/// A client far from the owner would lose every race to one nearby. So a client that keeps losing
/// says since when it has tried, and the one that has tried longest gets a short turn, during which
/// other writes that name a version are told that they are stale.
class key_coordinator {
public:
  explicit key_coordinator(const keyward::store& disk);
  key_coordinator(const key_coordinator&) = delete;
  key_coordinator& operator=(const key_coordinator&) = delete;

  /// Fills in all but the `task`.
  void decide(decision& made);

private:
  [[nodiscard]] bool repeat(decision& made) const;
  void remove_what_is_due(decision& made);
  void dispatch(decision& made);
  void complete(decision& made) const;
  void read(decision& made);
  void retime(decision& made);
  void write(decision& made);
  void edit(decision& made);
  void edit_separately(decision& made, const std::vector<keyward::edit>& edits);
  void prefetch_for(const task& work, std::span<const keyward::edit> next) const;
  void merge(decision& made);
  void evict(decision& made);
  void invalidate(decision& made);
  void amend_roster(decision& made);

  void load(decision& made);
  void use_lease(decision& made);
  void fill(decision& made, wall_time began);

  void prepare(decision& made);
  void keep_receipt(const decision& made);
  [[nodiscard]] std::string_view key_of_intent(const task& work);
  [[nodiscard]] std::optional<intent>& own_intent(const task& work);
  void read_in_transaction(decision& made);
  void confirm(decision& made);
  /// Returns whether the key had an intent of the task's transaction.
  bool end_intent(decision& made, bool applies);
  void decide_transaction(decision& made);
  void end_verdict(decision& made);

  /// `held` is what the key held when the task began.
  static void check_room(const task& work, const blob& held, const blob& next);
  /// What to store for the value that the task brings.
  [[nodiscard]] blob spread_next(const task& work);
  /// Stores a client's value or delete, which voids the lease.
  void store_value(decision& made, const blob& content, wall_time written);
  void store_value(decision& made, const blob& content, wall_time written,
                   const std::optional<lifespan>& lasts, version as, bool guarded);
  /// `held` is as for `check_room`.
  void store_edited(decision& made, editor& copy, const blob& held, version as);
  void remove(decision& made, entry_cause how, version as);
  void store(decision& made, entry next);
  void store_nodes(const task& work, const blob& replaced);
  [[nodiscard]] wall_time next_stamp(const task& work, const blob& next, wall_time made_at) const;
  [[nodiscard]] outcome judge(const task& work);
  [[nodiscard]] bool is_at_basis(const task& work) const;
  void end_own_turn(const task& work);
  [[nodiscard]] bool guard_matches(const blob& guard) const;

  [[nodiscard]] const entry& present() const noexcept { return rows_.own(); }

  const keyward::store& store_;
  draft rows_;
  node_reader nodes_;
  /// What goes with the value that is about to be stored.
  node_changes node_changes_;
  std::optional<lease> lease_;
  std::optional<turn> turn_;
  /// The key's intent, if any. Nothing until it has been written or looked for.
  std::optional<std::optional<intent>> intent_;
  std::string intent_key_;
  /// What the step that is being prepared would have stored.
  std::optional<intent::write> intended_;
};

} // namespace keyward

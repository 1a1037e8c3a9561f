#pragma once

#include "node/commands/foresight.hpp"
#include "node/scripts/script_budget.hpp"

#include <deque>
#include <unordered_map>

namespace keyward {

/// The keys of one attempt at a transaction with a script, as they will be once it has committed.
///
/// A key that the attempt did not know of is read when it is first used, from this node's store if
/// that has it. What is read may be out of date, so each key's step names the version that was seen.
class script_keys {
public:
  /// Sends reads as steps of the transaction, and waits for their replies.
  using reader = std::function<std::vector<reply>(std::vector<request>)>;

  script_keys(node_state& node, wall_time now, reader read, script_budget& budget)
      : node_{node}, now_{now}, read_{std::move(read)}, budget_{budget} {}

  /// For each of the plan's keys, in order, before any other use.
  void add(const entry_key& key, const reply& seen);
  void fetch(std::span<const entry_key> keys);
  [[nodiscard]] edit_result apply(const entry_key& key, const edit& step);

  /// Throws `errc::contended` if any has changed since it was read.
  void check_unchanged();

  /// Those after the first `known`, in the order of their steps.
  [[nodiscard]] std::vector<seen_key> found_after(std::size_t known) const;
  [[nodiscard]] std::vector<request> make_steps() const;

private:
  node_state& node_;
  wall_time now_;
  reader read_;
  script_budget& budget_;
  std::deque<foresight> keys_;
  std::unordered_map<std::string_view, foresight*> by_name_;
};

} // namespace keyward

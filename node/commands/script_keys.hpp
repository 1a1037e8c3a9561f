#pragma once

#include "node/commands/commands.hpp"
#include "node/commands/foresight.hpp"
#include "node/scripts/script_budget.hpp"

#include <deque>
#include <unordered_map>

namespace keyward {

/// The keys of one attempt at a transaction with a script, as they will be once it has committed.
///
/// A key that the attempt did not know of is read when it is first used, from this node's store if
/// that has it. What is read may be out of date, so each key's step names the version that was
/// seen.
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

  /// Those that the script has written so far.
  [[nodiscard]] std::vector<uncommitted_key> written();
  [[nodiscard]] std::vector<request> make_steps() const;

  struct key_use {
    seen_key read;
    bool existed = false;
    /// One of the plan's keys may not have been.
    bool was_used = false;
  };
  /// In the order of their steps, and then any that could not be read.
  [[nodiscard]] std::vector<key_use> uses() const;

private:
  struct open_key {
    open_key(const entry_key& key, const reply& seen, const namespace_rule& rule, wall_time now,
             node_reader nodes)
        : ahead{key, seen, rule, now, std::move(nodes)}, existed{!seen.held.empty()} {}

    foresight ahead;
    bool existed;
    bool was_used = false;
  };

  void fetch_awaited();
  [[nodiscard]] node_reader nodes_of(const entry_key& key, version seen);
  /// Returns the last result of `question`, which must find its key as it was seen.
  [[nodiscard]] edit_result ask_owner(request question, version seen);

  node_state& node_;
  wall_time now_;
  reader read_;
  script_budget& budget_;
  std::deque<open_key> keys_;
  std::unordered_map<std::string_view, open_key*> by_name_;
  /// Those that are to be read from their owners.
  std::vector<entry_key> awaited_;
  /// For the edit that is being applied.
  std::size_t nodes_fetched_ = 0;
};

} // namespace keyward

#pragma once

#include "actors/owner/editor.hpp"
#include "actors/services/transaction.hpp"

namespace keyward {

/// What one key of a transaction will hold when a command's turn comes. That is worked out here,
/// unless it takes the nodes of a large collection. The key's coordinator then tries the edits out.
class foresight {
public:
  /// `nodes` may have some of those nodes.
  foresight(entry_key key, const reply& seen, const namespace_rule& rule, wall_time now,
            node_reader nodes = {})
      : key_{std::move(key)}, seen_{seen.version}, now_{now}, nodes_{std::move(nodes)},
        local_{std::in_place, seen.held, seen.lifespan, rule, now, nodes_ ? &nodes_ : nullptr} {}
  foresight(const foresight&) = delete;
  foresight& operator=(const foresight&) = delete;

  /// For each edit that the transaction makes to the key, in order. Returns a write's result,
  /// unless the coordinator has to be asked.
  [[nodiscard]] std::optional<edit_result> note(const edit& step);

  /// Nothing if the coordinator has to be asked.
  [[nodiscard]] std::optional<edit_result> answer(const edit& question);
  /// The answer is the last of its reply's results. With no question, it is that of the last write.
  [[nodiscard]] request make_question(const std::optional<edit>& question = {}) const;

  [[nodiscard]] const entry_key& key() const noexcept { return key_; }
  [[nodiscard]] version seen() const noexcept { return seen_; }
  [[nodiscard]] wall_time now() const noexcept { return now_; }
  /// Without those that are known to change nothing.
  [[nodiscard]] std::span<const edit> writes() const noexcept { return writes_; }

private:
  entry_key key_;
  version seen_;
  wall_time now_;
  node_reader nodes_;
  std::optional<editor> local_;
  std::vector<edit> writes_;
};

} // namespace keyward

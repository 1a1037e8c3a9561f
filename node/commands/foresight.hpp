#pragma once

#include "actors/owner/editor.hpp"
#include "actors/services/transaction.hpp"

namespace keyward {

/// What one key of a transaction will hold when a command's turn comes. That is worked out here,
/// unless it takes the nodes of a large collection. The key's coordinator then tries the edits out.
class foresight {
public:
  foresight(entry_key key, const reply& seen, const namespace_rule& rule, wall_time now)
      : key_{std::move(key)}, local_{std::in_place, seen.held, seen.lifespan, rule, now} {}

  /// For each edit that the transaction makes to the key, in order.
  void note(const edit& step);

  /// Nothing if the coordinator has to be asked.
  [[nodiscard]] std::optional<edit_result> answer(const edit& question);
  /// The answer is the last of its reply's results.
  [[nodiscard]] request make_question(const edit& question) const;

private:
  entry_key key_;
  std::optional<editor> local_;
  std::vector<edit> writes_;
};

} // namespace keyward

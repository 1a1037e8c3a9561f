#pragma once

#include "node/scripts/script_budget.hpp"
#include "node/scripts/script_store.hpp"
#include "node/scripts/script_threads.hpp"

namespace keyward {

/// What one node keeps for scripts.
struct script_service {
  script_threads& threads;
  /// The setting `scripts`.
  bool is_enabled = true;
  script_store store{};
  running_scripts running{};

  /// Nothing for a question that is not about scripts.
  [[nodiscard]] std::optional<member_answer> answer(member_question& asked) {
    if (asked.kind == question_kind::kill_scripts)
      return member_answer{{running.kill_long_ones()}};
    return is_enabled ? store.answer(asked) : std::nullopt;
  }
};

} // namespace keyward

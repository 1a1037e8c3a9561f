#pragma once

#include "messages/wire/edit.hpp"

#include <functional>
#include <span>

namespace keyward {

/// What a command does whose effect on one key depends on another.
struct dependent_work {
  /// Each with its key's place.
  using placed_edits = std::vector<std::pair<std::size_t, edit>>;

  struct effect {
    std::string answer{};
    placed_edits edits{};
    /// Edits that only read. If there are any, nothing is decided until they have their results.
    placed_edits questions{};
  };

  struct knowledge {
    std::vector<key_summary> keys{};
    /// To all the questions so far. None is an error.
    std::vector<edit_result> answers{};
  };

  std::vector<entry_key> keys;
  /// It may be called again, from the start.
  std::function<effect(const knowledge&)> decide;
  /// Its edits carry values that the command itself did not.
  bool copies = false;
};

[[nodiscard]] inline dependent_work::effect ask(dependent_work::placed_edits questions) {
  return {.questions = std::move(questions)};
}

} // namespace keyward

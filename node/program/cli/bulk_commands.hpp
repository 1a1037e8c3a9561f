// `keyward scan`, `invalidate`, `watch` and `stats`.
#pragma once

#include "node/program/cli/key_commands.hpp"

namespace keyward {

/// The words of the command line, as typed.
struct selection_arguments {
  std::string prefix;
  std::optional<std::string> keys;
  std::optional<std::string> values;
  std::optional<std::string> where;
  bool all = false;
  /// For `watch`: how many changes to print before it ends.
  std::optional<std::string> count;
};

[[nodiscard]] exit_status run_scan(const key_arguments& on, const selection_arguments& given);
[[nodiscard]] exit_status run_invalidate(const key_arguments& on, const selection_arguments& given);
[[nodiscard]] exit_status run_watch(const key_arguments& on, const selection_arguments& given);
[[nodiscard]] exit_status run_stats(const key_arguments& on);

} // namespace keyward

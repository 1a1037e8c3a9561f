#pragma once

#include "node/program/common/exit_status.hpp"
#include "node/program/common/node_arguments.hpp"

namespace keyward {

struct shell_arguments {
  node_arguments nodes;
  std::string namespace_name;
  /// Either of these puts the cache inside the process, in place of `nodes`.
  bool in_memory = false;
  std::string data;
};

/// Runs the calls on standard input, with a prompt, line editing and history on a terminal.
[[nodiscard]] exit_status run_shell(const shell_arguments& given);

} // namespace keyward

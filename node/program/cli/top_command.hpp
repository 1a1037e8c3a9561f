#pragma once

#include "node/program/common/exit_status.hpp"
#include "node/program/common/node_arguments.hpp"

namespace keyward {

struct top_arguments {
  bool once = false;
  std::string interval = "1s";
};

/// Shows what the whole cluster is doing: on a terminal until it is told to stop, and else once.
[[nodiscard]] exit_status run_top(const node_arguments& nodes, const top_arguments& given,
                                  bool as_json);

} // namespace keyward

#pragma once

#include "node/cli/exit_status.hpp"
#include "node/cli/node_arguments.hpp"

namespace keyward {

/// Takes a member out, and waits until its share has moved.
[[nodiscard]] exit_status run_remove(const node_arguments& nodes, const std::string& member);

} // namespace keyward

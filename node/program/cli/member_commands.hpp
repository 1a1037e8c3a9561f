#pragma once

#include "node/program/common/exit_status.hpp"
#include "node/program/common/node_arguments.hpp"

namespace keyward {

/// Takes a member out, and waits until its share has moved.
[[nodiscard]] exit_status run_remove(const node_arguments& nodes, const std::string& member);

} // namespace keyward

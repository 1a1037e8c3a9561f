// `keyward remove` and `keyward recover`.
#pragma once

#include "node/cli/exit_status.hpp"

namespace keyward {

/// Takes a member out, and waits until its share has moved.
[[nodiscard]] exit_status run_remove(const std::string& nodes, const std::string& member);

/// Makes a stopped node's data a new cluster of one.
[[nodiscard]] exit_status run_recover(const std::string& directory);

} // namespace keyward

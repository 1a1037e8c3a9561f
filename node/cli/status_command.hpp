#pragma once

#include "node/cli/exit_status.hpp"

namespace keyward {

/// Prints the status of the first of `nodes` that answers.
[[nodiscard]] exit_status run_status(const std::string& nodes, bool as_json);

} // namespace keyward

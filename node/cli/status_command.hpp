#pragma once

#include <keyward/value.hpp>

#include "node/cli/exit_status.hpp"

namespace keyward {

class cluster_connection;

[[nodiscard]] value fetch_status(cluster_connection& connection);

/// Prints the status of the first of `nodes` that answers.
[[nodiscard]] exit_status run_status(const std::string& nodes, bool as_json);

} // namespace keyward

#pragma once

#include <keyward/value.hpp>

#include "node/cli/exit_status.hpp"
#include "node/cli/node_arguments.hpp"

namespace keyward {

class cluster_connection;

[[nodiscard]] value fetch_status(cluster_connection& connection);

/// Prints the status of the first of `nodes` that answers.
[[nodiscard]] exit_status run_status(const node_arguments& nodes, bool as_json);

} // namespace keyward

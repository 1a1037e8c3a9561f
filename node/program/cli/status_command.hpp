#pragma once

#include <keyward/value.hpp>

#include "node/program/common/exit_status.hpp"
#include "node/program/common/node_arguments.hpp"

namespace keyward {

class cluster_connection;

[[nodiscard]] value fetch_status(cluster_connection& connection);

[[nodiscard]] std::string readable_size(const value& bytes);

/// Says whether one node is `ready`, or may be stopped for a `restart`.
[[nodiscard]] exit_status run_status_check(const node_arguments& nodes, const std::string& wanted);

/// Prints the status of the first of `nodes` that answers.
[[nodiscard]] exit_status run_status(const node_arguments& nodes, bool as_json);

} // namespace keyward

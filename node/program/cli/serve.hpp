#pragma once

#include "node/program/cli/settings.hpp"
#include "node/program/common/exit_status.hpp"

namespace keyward {

/// Runs a node until SIGTERM or SIGINT, or until it fails. `sources` lacks only the environment.
[[nodiscard]] exit_status run_serve(setting_sources sources);

/// Checks the settings as `run_serve` would, and prints them. It opens and creates nothing.
[[nodiscard]] exit_status run_check(setting_sources sources);

} // namespace keyward

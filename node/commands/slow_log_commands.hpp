#pragma once

#include "node/commands/command_table.hpp"

namespace keyward {

[[nodiscard]] command_plan plan_slowlog(const invocation& call);

/// `CONFIG SET`, which knows only the slow log's settings. The arguments are those after `SET`.
[[nodiscard]] command_plan configure_slow_log(const invocation& call);

} // namespace keyward

// The commands by which Redis clients and tools learn about a server.
#pragma once

#include "node/commands/command_table.hpp"

namespace keyward {

/// The version of Redis whose commands these are. Clients choose what to send by it.
inline constexpr std::string_view redis_version = "7.0.0";

/// The answer to a command's HELP, given each subcommand's form and what it does.
[[nodiscard]] command_plan
plan_help(const invocation& call,
          std::vector<std::pair<std::string_view, std::string_view>> subcommands);

/// The names in `table` are as in "client|id", and a subcommand gets the arguments after its own.
[[nodiscard]] command_plan plan_subcommand(const invocation& call, std::span<const command> table);

[[nodiscard]] command_plan plan_info(const invocation& call);
[[nodiscard]] command_plan plan_config(const invocation& call);
[[nodiscard]] command_plan plan_command_list(const invocation& call);

[[noreturn]] void refuse_subcommand(const invocation& call);

} // namespace keyward

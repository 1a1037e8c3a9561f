#pragma once

#include "node/commands/script_transaction.hpp"

namespace keyward {

/// Turns a plan with a `script` that is no part of a transaction into an edit or a job.
void plan_script_alone(command_plan& plan, const node_services& services, bool may_be_edit);

/// Compiles or fetches each plan's script, if this node does not have it. One that cannot be had
/// gives way to an error as the `answer`.
[[nodiscard]] pending<void> find_scripts(script_node on, std::span<command_plan> plans);

/// Yields the answer to `EVAL` or `EVALSHA`.
[[nodiscard]] pending<std::string> run_script(script_node on,
                                              std::shared_ptr<script_request> asked);

/// The same for an `edit_kind::script` that needs a transaction.
[[nodiscard]] pending<std::string> run_script_again(script_node on, blob operand);

} // namespace keyward

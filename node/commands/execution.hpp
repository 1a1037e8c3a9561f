// Runs Redis's commands as one transaction.
#pragma once

#include "node/commands/commands.hpp"

namespace keyward {

/// Yields the answer to `EXEC`. A command about a whole namespace splits the transaction in two,
/// and `watched`, which may be null, counts for the first part.
[[nodiscard]] pending<std::string> execute(engine& in, std::vector<command_plan> plans,
                                           std::shared_ptr<const watched_keys> watched,
                                           resp::protocol protocol);

/// Yields the answer to one command that is `dependent_work`.
[[nodiscard]] pending<std::string> execute_alone(engine& in, dependent_work work);

} // namespace keyward

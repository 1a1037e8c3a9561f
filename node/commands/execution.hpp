// Runs Redis's commands as one transaction.
#pragma once

#include "actors/services/transaction.hpp"
#include "node/commands/commands.hpp"

namespace keyward {

/// Yields the answer to `EXEC`. A command about a whole namespace splits the transaction in two,
/// and `watched`, which may be null, counts for the first part.
[[nodiscard]] pending<std::string> execute(const node_services& node,
                                           std::vector<command_plan> plans,
                                           std::shared_ptr<const watched_keys> watched,
                                           resp::protocol protocol);

/// Sends them in order, and sets the answers that are made of their replies.
[[nodiscard]] pending<void> send_deferred(transaction_host host, std::vector<deferred_request> all);

/// Yields the answer to one command that is `dependent_work`.
[[nodiscard]] pending<std::string> execute_alone(engine& in, dependent_work work);

} // namespace keyward

// A script that is not for one key's coordinator runs on a thread of its client's node. It works on
// copies of the keys, and what it did to them then becomes a transaction. If they have changed
// meanwhile, it runs again with those keys held.
#pragma once

#include "actors/services/transaction.hpp"
#include "messages/wire/script_call.hpp"
#include "node/commands/commands.hpp"
#include "node/scripts/script_service.hpp"

namespace keyward {

/// What scripts need of their node.
struct script_node {
  transaction_host host;
  script_service& scripts;
  /// As in `script_terms`.
  const node_services* services = nullptr;
};

[[nodiscard]] script_node script_node_of(const node_services& services);

/// `EVAL` or `EVALSHA`.
struct script_request {
  /// Its digest and source are those of `script`, once that is set.
  script_call call;
  shared_script script{};
  /// Until then, the text that the command had for it.
  std::string named{};
  bool is_named_by_digest = false;

  void use(shared_script found);
};

/// Runs commands, of which some are scripts and none is a job, as one transaction. If it is
/// applied, each has its `answer`, but those with `requests`. `after_commit` gets these and the
/// scripts' messages, in order.
[[nodiscard]] pending<transaction_result>
run_with_scripts(script_node on, std::span<command_plan> plans, const watched_keys* watched,
                 std::vector<deferred_request>& after_commit);

} // namespace keyward

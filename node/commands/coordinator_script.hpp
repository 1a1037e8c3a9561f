// A short script on one key runs at that key's coordinator, as one of its edits.
#pragma once

#include "actors/shared/shard_options.hpp"
#include "messages/wire/script_call.hpp"
#include "node/commands/key_work.hpp"

namespace keyward {

/// Whether it is worth sending to the coordinator of its one key.
[[nodiscard]] bool suits_coordinator(const script_call& call) noexcept;

/// For one that does.
[[nodiscard]] key_work make_script_work(const script_call& call);

/// A `script_runner`.
[[nodiscard]] edit_result run_at_coordinator(const edit& script, const entry_key& on,
                                             const key_access& apply, wall_time now);

} // namespace keyward

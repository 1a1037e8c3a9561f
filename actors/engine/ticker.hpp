#pragma once

#include "actors/engine/shard_actor.hpp"

#include <span>
#include <thread>

namespace keyward {

/// Ticks all of a node's shards from one thread, which it lends to those that have had nothing else
/// to do. With a timer of CAF's for each, waking threads would be most of an idle node's work.
///
/// A shard gets no tick while its last is still in its mailbox, so one that was held up does not
/// find that time has leapt.
[[nodiscard]] std::jthread start_ticker(caf::actor_system& system,
                                        std::span<const shard_actor> shards,
                                        std::span<shard_activity> activities);

} // namespace keyward

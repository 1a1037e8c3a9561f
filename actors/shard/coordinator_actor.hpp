#pragma once

#include "actors/actor_handlers.hpp"
#include "actors/shard/key_coordinator.hpp"

#include <caf/allowed_unsafe_message_type.hpp>
#include <caf/typed_actor.hpp>

#include <atomic>

// These never leave the process.
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(keyward::task)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(keyward::decision)

namespace keyward {

using coordinator_actor = caf::typed_actor<caf::replies_to<task>::with<decision>>;

/// An actor around a `key_coordinator`. It ends when its last handle is dropped, and counts itself
/// in `alive` until then.
[[nodiscard]] coordinator_actor spawn_coordinator(caf::actor_system& system,
                                                  std::atomic<std::size_t>& alive,
                                                  const failure_handler& on_failure);

} // namespace keyward

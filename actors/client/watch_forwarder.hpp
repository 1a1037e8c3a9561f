#pragma once

#include <keyward/cache_actor.hpp>

namespace keyward {

[[nodiscard]] caf::error to_caf_error(const std::exception_ptr& thrown);

/// Starts an actor that sends `listener` the events, as `cache_actor` describes.
[[nodiscard]] caf::actor spawn_watch_forwarder(caf::actor_system& system, watcher events,
                                               caf::actor listener, caf::actor_addr cache);

} // namespace keyward

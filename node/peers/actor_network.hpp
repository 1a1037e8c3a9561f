#pragma once

namespace caf {
class actor_system_config;
}

namespace keyward {

/// Lets an actor system have links.
void configure_network(caf::actor_system_config& config);

} // namespace keyward

#include "node/peers/actor_network.hpp"

#include "messages/codec/ids.hpp"

#include <caf/actor_system.hpp>
#include <caf/actor_system_config.hpp>
#include <caf/io/middleman.hpp>

namespace keyward {
namespace {

/// CAF names a node by its process id, MAC addresses and root disk, all of which containers may
/// share, and takes a link between two such nodes for one to itself.
class random_node_id final : public caf::actor_system::module {
public:
  explicit random_node_id(caf::actor_system& system) : system_{system} {}

  // Modules start in the order of their ids, so this comes after the middleman has chosen its own.
  [[nodiscard]] id_t id() const override { return network_manager; }

  void init(caf::actor_system_config& /*config*/) override {
    caf::node_id::default_data::host_id_type host{};
    for (std::uint8_t& each : host)
      each = static_cast<std::uint8_t>(random_id());
    const_cast<caf::node_id&>(system_.node()) = caf::make_node_id(1, host);
  }

  void start() override {}
  void stop() override {}
  void* subtype_ptr() override { return this; }

private:
  caf::actor_system& system_;
};

} // namespace

void configure_network(caf::actor_system_config& config) {
  config.load<caf::io::middleman>();
  config.module_factories.emplace_back(
      [](caf::actor_system& system) { return new random_node_id{system}; });
  // A message is one string, which is not worth passing to another thread to unpack.
  config.set("middleman.workers", 0);
}

} // namespace keyward

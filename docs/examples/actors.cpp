// Workers in a CAF application race to claim jobs, each through a client actor of its own.
// Give it client addresses, or none for a cache in memory.
#include <keyward/client_actor.hpp>
#include <keyward/node.hpp>

#include <caf/actor_system.hpp>
#include <caf/actor_system_config.hpp>
#include <caf/event_based_actor.hpp>

#include <iostream>

namespace {

using keyward::value;

constexpr int jobs = 10;

void worker(caf::event_based_actor* self, const keyward::client_actor& client,
            const std::string& name) {
  const auto report = [self](const caf::error& cause) {
    std::cerr << self->system().render(cause) << '\n';
  };
  const keyward::updater add_one = [](const value& n) { return n.value_or(0) + 1; };
  const auto work_if_mine = [=](const value& holder) {
    if (holder == name)
      self->request(client, caf::infinite, caf::update_atom_v, value{"done"}, add_one,
                    keyward::M::any())
          .then([](const value& /*done*/) {}, report);
  };
  // With no guard this sets only an unset key, and the reply says who holds it.
  for (int job = 0; job < jobs; ++job)
    self->request(client, caf::infinite, caf::put_atom_v, value{job}, value{name})
        .then(work_if_mine, report);
}

} // namespace

int main(int argc, char** argv) try {
  const std::vector<std::string> nodes{argv + 1, argv + argc};
  const auto source = nodes.empty() ? keyward::in_memory() : keyward::connect(nodes);
  {
    caf::actor_system_config config;
    caf::actor_system system{config};
    for (const std::string name : {"ada", "bob", "eve"})
      system.spawn(worker, keyward::spawn_client(system, source), name);
  } // The system waits here for its actors.
  const value done = keyward::make_cache(source).latest("done").get();
  std::cout << done << " of " << jobs << " jobs done\n";
} catch (const keyward::error& cause) {
  std::cerr << "actors: " << cause.what() << '\n';
  return 1;
}

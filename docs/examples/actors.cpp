// A client actor in an application's own CAF system.
#include <keyward/client_actor.hpp>
#include <keyward/notation.hpp>

#include <caf/actor_system.hpp>
#include <caf/actor_system_config.hpp>
#include <caf/scoped_actor.hpp>

#include <iostream>

int main() {
  caf::actor_system_config config;
  caf::actor_system system{config};
  const keyward::client_actor client = keyward::spawn_client(system, keyward::in_memory());

  const caf::scoped_actor self{system};
  const keyward::updater add_one = [](const keyward::value& n) { return n.value_or(0) + 1; };
  for (int i = 0; i < 3; ++i)
    self->request(client, caf::infinite, caf::update_atom_v, keyward::value{"hits"}, add_one,
                  keyward::M::any())
        .receive([](const keyward::value& hits) { std::cout << "hits: " << hits << '\n'; },
                 [&](const caf::error& cause) { std::cerr << system.render(cause) << '\n'; });
}

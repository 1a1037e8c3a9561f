// Clients race to add to one counter, two through each of the given nodes, and lose no update.
#include <keyward/keyward.hpp>

#include <algorithm>
#include <iostream>

namespace {

constexpr int clients_per_node = 2;
constexpr int updates_per_client = 250;

keyward::pending<void> count(keyward::cache cache, std::size_t expected) {
  const auto add_one = [](const keyward::value& n) { return n.value_or(0) + 1; };
  for (int i = 0; i < updates_per_client; ++i) {
    const keyward::value n = co_await cache("counter", add_one, keyward::M::any());
    if (n == expected / 3)
      std::cout << "a third of the way: " << n << std::endl;
  }
}

} // namespace

int main(int argc, char** argv) try {
  std::vector<std::string> nodes{argv + 1, argv + argc};
  const keyward::cache referee = keyward::make_cache(keyward::connect(nodes));
  referee.erase("counter").get();

  const std::size_t expected = clients_per_node * nodes.size() * updates_per_client;
  std::vector<keyward::cache> clients;
  std::vector<keyward::pending<void>> racers;
  for (std::size_t i = 0; i < clients_per_node * nodes.size(); ++i) {
    // Each client starts at its own node, and knows the others in case that one goes away.
    clients.push_back(keyward::make_cache(keyward::connect(nodes)));
    racers.push_back(count(clients.back(), expected));
    std::ranges::rotate(nodes, nodes.begin() + 1);
  }

  std::uint64_t stale_retries = 0;
  for (std::size_t i = 0; i < clients.size(); ++i) {
    racers[i].get();
    stale_retries += clients[i].statistics().stale_retries;
  }
  const keyward::value total = referee.latest("counter").get();

  std::cout << clients.size() << " clients added 1, " << updates_per_client << " times each\n"
            << "counter: " << total << " (expected " << expected << ")\n"
            << "stale retries: " << stale_retries << '\n';
  return total == expected ? 0 : 1;
} catch (const keyward::error& cause) {
  std::cerr << "race: " << cause.what() << '\n';
  return 1;
}

#include "tests/simulation/scale.hpp"

#include "tests/simulation/scenario.hpp"

namespace keyward::test {
namespace {

std::uint64_t rounds_until_all(scenario& cluster, const std::function<bool(std::size_t)>& has_it) {
  for (std::uint64_t rounds = 1; rounds < 100; ++rounds) {
    cluster.time.run_for(tick_length * static_cast<int>(gossip_period));
    std::size_t node = 0;
    while (node < cluster.size() && has_it(node))
      ++node;
    if (node == cluster.size())
      return rounds;
  }
  throw violation{"the nodes did not converge"};
}

} // namespace

scale_result measure_scale(std::size_t nodes) {
  scenario cluster{{.nodes = nodes, .shards = {}, .already_founded = true}};
  cluster.set(0, "k", "old");
  for (std::size_t node = 0; node < nodes; ++node)
    cluster.get(node, "k");

  scale_result found;
  constexpr int seconds = 4;
  const traffic before = cluster.total_traffic();
  cluster.time.run_for(std::chrono::seconds{seconds});
  const traffic after = cluster.total_traffic();
  const auto node_seconds = static_cast<double>(nodes * seconds);
  found.batches_per_second = static_cast<double>(after.batches - before.batches) / node_seconds;
  found.bytes_per_second = static_cast<double>(after.bytes - before.bytes) / node_seconds;

  cluster.set(0, "k", "new");
  found.rounds_for_write =
      rounds_until_all(cluster, [&](std::size_t node) { return cluster.get(node, "k") == "new"; });

  member moved = *cluster.roster_of(0)->find(cluster.id_of(0));
  moved.client_address = "elsewhere:7379";
  cluster.call(0, make_amendment(relocate{moved}));
  found.rounds_for_roster = rounds_until_all(
      cluster, [&](std::size_t node) { return cluster.roster_of(node)->revision > 1; });
  return found;
}

} // namespace keyward::test

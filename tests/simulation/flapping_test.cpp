// Links that are down and up by turns.
#include "tests/simulation/scenario.hpp"

#include <gmock/gmock.h>

namespace keyward::test {
namespace {

using namespace std::chrono_literals;

class a_flapping_link : public testing::Test {
protected:
  void flap(const std::function<void()>& cut) {
    cut();
    cluster.time.run_for(2500ms);
    cluster.heal();
    cluster.time.run_for(2500ms);
  }

  /// Whether a write is applied at once, though the link has just gone again.
  bool writes_go_on() {
    const span began = cluster.time.now();
    return cluster.set(other, "k", 1, M::and_()) == "applied" && cluster.time.now() - began < 100ms;
  }

  scenario cluster{{.shards = {.partitions = 1}}};
  const simulation::node_index owner = cluster.replicas_of("k")[0];
  const simulation::node_index other = cluster.replicas_of("k")[2];
};

TEST_F(a_flapping_link, to_every_peer_costs_a_node_its_share_until_it_is_steady) {
  const auto cut = [this] { cluster.isolate(owner); };
  flap(cut);
  flap(cut);
  EXPECT_EQ(cluster.report(owner).replication.partitions_owned, 0U);
  cut();
  EXPECT_TRUE(writes_go_on());
  cluster.heal();
  EXPECT_TRUE(cluster.time.run_until(
      [&] { return cluster.report(owner).replication.partitions_owned == 1; }, 20s));
}

TEST_F(a_flapping_link, to_one_peer_is_gone_around) {
  const auto cut = [this] { cluster.cut(owner, other); };
  flap(cut);
  flap(cut);
  cut();
  EXPECT_TRUE(writes_go_on());
  EXPECT_EQ(cluster.report(owner).replication.partitions_owned, 1U);
}

} // namespace
} // namespace keyward::test

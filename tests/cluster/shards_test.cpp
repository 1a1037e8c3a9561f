// Real processes with several shards each, whatever machine the tests run on.
#include "tests/support/every_request.hpp"
#include "tests/support/load.hpp"
#include "tests/support/redis_load.hpp"

#include <csignal>

namespace keyward::test {
namespace {

/// A node has a shard for every two cores.
const words three_shards{"--cores", "6"};

TEST(several_shards, serve_every_request_through_every_node) {
  expect_every_request_works(test_cluster{3, {.flags = three_shards}});
}

TEST(several_shards, lose_nothing_when_each_node_is_killed_and_comes_back_with_another_number) {
  test_cluster cluster{3, {.flags = three_shards}};
  load clients{cluster};
  redis_load editors{cluster};
  for (std::size_t node = 0; node < 3; ++node) {
    ASSERT_TRUE(clients.goes_on() && editors.goes_on());
    cluster.stop(node, SIGKILL);
    ASSERT_TRUE(clients.goes_on() && editors.goes_on());
    cluster.set_flags({"--cores", std::to_string(2 << node)});
    cluster.start(node);
    cluster.settle();
  }
  clients.check();
  editors.check({"-UNKNOWN", "-NOQUORUM"});
}

TEST(several_shards, move_their_partitions_as_members_join_and_leave) {
  test_cluster cluster{3, {.flags = three_shards}};
  load clients{cluster};
  redis_load editors{cluster};
  const std::size_t added = cluster.add(0);
  cluster.settle();
  EXPECT_GT(cluster.status(added)["entries"], 0);
  EXPECT_EQ(run_keyward({"remove", cluster.id(1), "--node", cluster.address(0)}).status, 0);
  cluster.stop(1, SIGTERM);
  cluster.settle();
  ASSERT_TRUE(clients.goes_on() && editors.goes_on());
  clients.check();
  // The removed member may lose its links before it learns why.
  editors.check({"-LOADING", "-UNKNOWN", "-NOQUORUM only 0 of"});
}

TEST(several_shards, keep_provisional_writes_over_a_restart_with_fewer) {
  test_cluster cluster{3, {.cuttable = true, .flags = three_shards}};
  cluster.isolate(2);
  ASSERT_TRUE(eventually([&] { return cluster.members_up(2) == 1; }));
  words write_all{"MSET"};
  for (int key = 0; key < 100; ++key)
    write_all = write_all + words{std::to_string(key), "kept"};
  ASSERT_EQ(cluster.via(2)(write_all), "+OK");
  cluster.stop(2, SIGKILL);
  cluster.set_flags({"--cores", "4"});
  cluster.start(2);
  EXPECT_TRUE(eventually([&] { return cluster.status(2)["provisional_writes"] == 100; }));
  cluster.heal();
  cluster.settle();
  EXPECT_EQ(cluster.via(0)({"DBSIZE"}), ":100");
}

} // namespace
} // namespace keyward::test

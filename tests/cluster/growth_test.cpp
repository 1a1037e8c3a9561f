// Real processes that join, leave and come back changed.
#include "tests/support/load.hpp"

#include <csignal>

namespace keyward::test {
namespace {

using testing::FieldsAre;
using testing::HasSubstr;

finished remove(const test_cluster& cluster, std::size_t node, std::size_t via) {
  return run_keyward({"remove", cluster.id(node), "--node", cluster.address(via)});
}

std::size_t member_count(const test_cluster& cluster, std::size_t node) {
  return cluster.status(node)["members"].elements().size();
}

TEST(growth, from_one_node_to_five_under_load) {
  test_cluster cluster{1};
  load clients{cluster};
  cluster.add(0);
  cluster.settle();
  EXPECT_THAT(to_notation(cluster.status(0)["warnings"]),
              HasSubstr("two replicas tolerate no failure"));
  for (std::size_t i = 0; i < 3; ++i)
    cluster.add(i);
  cluster.settle();
  ASSERT_TRUE(clients.goes_on());
  clients.check();

  // Each key is on three nodes: those that it moved away from have dropped it.
  const value before = cluster.status(0)["entries"];
  int total = 0;
  for (std::size_t node = 0; node < 5; ++node) {
    EXPECT_GT(cluster.status(node)["partitions_owned"], 0);
    total += cluster.status(node)["entries"].as<int>();
  }
  EXPECT_LT(before.as<int>(), total / 3);
}

TEST(growth, a_live_and_a_dead_member_are_removed_under_load) {
  test_cluster cluster{5};
  load clients{cluster};
  ASSERT_TRUE(clients.goes_on());
  EXPECT_THAT(remove(cluster, 0, 0), FieldsAre(0, HasSubstr("has left"), testing::_));
  EXPECT_EQ(cluster.stop(0, 0), 0) << "it stops by itself";
  cluster.stop(1, SIGKILL);
  EXPECT_EQ(remove(cluster, 1, 2).status, 0);
  cluster.settle();
  EXPECT_EQ(member_count(cluster, 2), 3U);

  // The rest now have three copies of everything, so they can lose one more.
  cluster.stop(2, SIGKILL);
  ASSERT_TRUE(clients.goes_on());
  clients.check();

  // One has learnt of its removal and the other has not, but neither gets back in.
  for (const std::size_t removed : {0U, 1U})
    EXPECT_THAT(run_keyward({"serve", "--data", cluster.data(removed), "--listen",
                             cluster.address(removed), "--peer", cluster.peer_address(removed)})
                    .err,
                HasSubstr("has been removed from its cluster"));
  EXPECT_THAT(remove(cluster, 1, 3), FieldsAre(2, "", HasSubstr("there is no member")));
}

TEST(growth, a_rolling_restart_that_waits_only_for_ready_fails_no_call) {
  test_cluster cluster{3};
  load clients{cluster};
  for (std::size_t node = 0; node < 3; ++node) {
    ASSERT_TRUE(clients.goes_on());
    EXPECT_EQ(cluster.stop(node, SIGTERM), 0);
    cluster.start(node);
    ASSERT_TRUE(eventually([&] { return cluster.status(node)["ready"] == true; }));
  }
  clients.check();
}

TEST(growth, a_node_comes_back_at_a_new_address_and_another_with_an_empty_disk) {
  test_cluster cluster{3};
  load clients{cluster};
  cluster.stop(0, SIGKILL);
  cluster.move(0);
  cluster.start(0);
  cluster.settle();
  EXPECT_THAT(to_notation(cluster.status(1)["members"]), HasSubstr(cluster.peer_address(0)));
  ASSERT_TRUE(clients.goes_on());

  const std::string former_id = cluster.id(1);
  cluster.stop(1, SIGKILL);
  std::filesystem::remove_all(cluster.data(1));
  cluster.start(1);
  cluster.settle();
  EXPECT_NE(cluster.id(1), former_id);
  EXPECT_EQ(member_count(cluster, 0), 3U);

  cluster.stop(2, SIGKILL);
  ASSERT_TRUE(clients.goes_on());
  clients.check();
}

TEST(growth, nodes_may_be_given_by_host_name) {
  const scratch_directory files;
  const std::string address = fresh_address();
  const cache first =
      make_cache(open({.data = files / "1", .listen = address, .peer = "localhost:0"}));
  first.set("k", "v").get();
  const value status = parse_notation(raw_client{address}({"KW.STATUS"}).substr(1));
  const std::string by_name = status["members"].elements()[0]["peer"].text();
  ASSERT_THAT(by_name, testing::StartsWith("localhost:"));
  const cache second =
      make_cache(open({.data = files / "2", .peer = "localhost:0", .join = {by_name}}));
  EXPECT_EQ(second("k", "w", "v").get(), "w");
}

TEST(recover, makes_a_working_cluster_of_the_last_node_standing) {
  test_cluster cluster{3};
  const value old_cluster = cluster.status(0)["cluster"];
  raw_client client = cluster.via(0);
  for (int i = 0; i < 300; ++i)
    ASSERT_EQ(client({"SET", std::to_string(i), "v"}), "+OK");
  EXPECT_THAT(run_keyward({"recover", cluster.data(0)}), FieldsAre(2, "", HasSubstr("in use")));
  for (std::size_t node = 0; node < 3; ++node)
    cluster.stop(node, SIGKILL);

  EXPECT_THAT(
      run_keyward({"recover", cluster.data(0)}),
      FieldsAre(0, HasSubstr("300 entries"), HasSubstr("warning: writes that this node had not")));
  cluster.start(0);
  for (const std::size_t node : {1U, 2U}) {
    std::filesystem::remove_all(cluster.data(node));
    cluster.start(node);
  }
  cluster.settle();
  EXPECT_NE(cluster.status(0)["cluster"], old_cluster);
  EXPECT_EQ(cluster.status(2)["entries"], 300);
  EXPECT_EQ(cluster.via(2)({"SET", "7", "w", "XX"}), "+OK");
  EXPECT_THAT(run_keyward({"recover", cluster.data(9)}),
              FieldsAre(2, "", HasSubstr("not a keyward data")));
}

} // namespace
} // namespace keyward::test

// Real processes that are killed, frozen and cut off.
#include "tests/support/load.hpp"

#include <csignal>

namespace keyward::test {
namespace {

using testing::FieldsAre;
using testing::HasSubstr;
using testing::Not;
using testing::StartsWith;

TEST(faults, clients_ride_out_the_killing_of_each_node) {
  test_cluster cluster{3};
  load clients{cluster};
  for (std::size_t node = 0; node < 3; ++node) {
    ASSERT_TRUE(clients.goes_on());
    cluster.stop(node, SIGKILL);
    ASSERT_TRUE(clients.goes_on());
    cluster.start(node);
    cluster.settle();
  }
  clients.check();
}

TEST(faults, clients_ride_out_a_frozen_node_which_wakes_and_blames_nobody) {
  test_cluster cluster{3};
  const value share = cluster.status(0)["partitions_owned"];
  load clients{cluster};
  ASSERT_TRUE(clients.goes_on());
  cluster.signal(0, SIGSTOP);
  ASSERT_TRUE(eventually([&] { return cluster.members_up(1) == 2 && cluster.members_up(2) == 2; }));
  ASSERT_TRUE(clients.goes_on());
  cluster.signal(0, SIGCONT);
  cluster.settle();
  ASSERT_TRUE(clients.goes_on());
  clients.check();
  EXPECT_TRUE(eventually([&] { return cluster.status(0)["partitions_owned"] == share; }));
  EXPECT_THAT(cluster.log(0), Not(HasSubstr("is down")));
}

TEST(faults, clients_ride_out_a_cut_link_and_a_cut_off_node) {
  test_cluster cluster{3, {.cuttable = true}};
  load clients{cluster};
  ASSERT_TRUE(clients.goes_on());
  cluster.cut(0, 1);
  ASSERT_TRUE(eventually([&] { return cluster.members_up(0) == 2; }));
  ASSERT_TRUE(clients.goes_on());
  cluster.isolate(0);
  ASSERT_TRUE(eventually([&] { return cluster.members_up(0) == 1; }));
  ASSERT_TRUE(clients.goes_on());
  cluster.heal();
  cluster.settle();
  ASSERT_TRUE(clients.goes_on());
  clients.check();
}

TEST(faults, a_client_with_one_address_waits_for_its_node_to_come_back) {
  test_cluster cluster{1};
  const cache it = make_cache(connect({cluster.address(0)}));
  it.set("k", 1).get();
  cluster.stop(0, SIGKILL);
  const pending<value> update = it("k", 2, 1);
  cluster.start(0);
  EXPECT_EQ(update.get(), 2);
}

TEST(faults, a_write_sent_to_a_frozen_node_ends_as_outcome_unknown) {
  test_cluster cluster{1};
  const auto node = connect({cluster.address(0)});
  node->get_recent_value("k").get();
  cluster.signal(0, SIGSTOP);
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::milliseconds{500};
  const auto write = node->set_cache_value("k", 1, undefined, {.deadline = deadline});
  const auto read = node->get_recent_value("k", {.deadline = deadline});
  EXPECT_FAILS(write.get(), errc::outcome_unknown);
  EXPECT_FAILS(read.get(), errc::timed_out);
}

TEST(faults, sigterm_hands_over_so_that_even_clients_that_never_retry_see_no_error) {
  test_cluster cluster{3};
  raw_client client = cluster.via(1);
  std::atomic<bool> stopped = false;
  const std::jthread stopper{[&] {
    EXPECT_EQ(cluster.stop(0, SIGTERM), 0);
    stopped = true;
  }};
  for (int i = 0; !stopped && i < 1'000'000; ++i)
    ASSERT_EQ(client({"SET", std::to_string(i), "v"}), "+OK");
}

class cut_off_node : public testing::Test {
protected:
  void cut_off(test_cluster& nodes) {
    ASSERT_EQ(nodes.via(2)({"SET", "old", "value"}), "+OK");
    nodes.isolate(2);
    ASSERT_TRUE(eventually([&] { return nodes.members_up(2) == 1; }));
  }
};

TEST_F(cut_off_node, takes_plain_writes_that_survive_a_restart_and_merge) {
  test_cluster cluster{3, {.cuttable = true}};
  cut_off(cluster);
  const auto keyward = [&](words arguments) {
    arguments.insert(arguments.end(), {"--node", cluster.address(2)});
    return run_keyward(arguments);
  };
  EXPECT_EQ(cluster.status(2)["ready"], false);
  EXPECT_THAT(keyward({"incr", "n"}),
              FieldsAre(3, "", HasSubstr("only 1 of the key's 3 replicas")));
  EXPECT_THAT(keyward({"set", "wins", "1"}), FieldsAre(0, "1\n", HasSubstr("provisional")));
  EXPECT_THAT(keyward({"del", "old"}), FieldsAre(0, "", HasSubstr("provisional")));
  EXPECT_THAT(cluster.via(2)({"KW.SET", "loses", "1"}), StartsWith("*provisional 1 "));
  EXPECT_EQ(make_cache(connect({cluster.address(2)})).set("cpp", 1).get(), outcome::provisional);
  ASSERT_EQ(cluster.via(0)({"SET", "loses", "later"}), "+OK");

  cluster.stop(2, SIGKILL);
  cluster.start(2);
  EXPECT_EQ(cluster.via(2)({"GET", "wins"}), "$1");
  EXPECT_EQ(cluster.via(0)({"GET", "wins"}), "nil");
  cluster.heal();
  cluster.settle();
  EXPECT_THAT(cluster.via(0)({"KW.GET", "wins", "LATEST"}), StartsWith("*1 "));
  EXPECT_THAT(cluster.via(0)({"KW.GET", "old", "LATEST"}), StartsWith("*undefined "));
  EXPECT_EQ(cluster.via(2)({"GET", "loses"}), "$later");
  EXPECT_EQ(cluster.status(2)["provisional_writes_lost"], 1);
}

TEST_F(cut_off_node, can_be_set_to_refuse_plain_writes_and_still_reads_after_a_restart) {
  test_cluster cluster{3, {.cuttable = true, .flags = {"--provisional-writes", "false"}}};
  cut_off(cluster);
  cluster.stop(2, SIGKILL);
  cluster.start(2);
  EXPECT_THAT(cluster.via(2)({"SET", "k", "v"}), StartsWith("-NOQUORUM "));
  EXPECT_EQ(cluster.via(2)({"GET", "old"}), "$value");
}

TEST(tombstones, are_purged_from_every_nodes_disk) {
  const test_cluster cluster{3};
  raw_client client = cluster.via(0);
  for (int i = 0; i < 300; ++i) {
    ASSERT_EQ(client({"SET", std::to_string(i), "v"}), "+OK");
    ASSERT_EQ(client({"DEL", std::to_string(i)}), ":1");
  }
  EXPECT_GT(cluster.status(0)["tombstones"], 0);
  for (std::size_t node = 0; node < 3; ++node)
    EXPECT_TRUE(eventually([&] { return cluster.status(node)["tombstones"] == 0; }));
}

} // namespace
} // namespace keyward::test

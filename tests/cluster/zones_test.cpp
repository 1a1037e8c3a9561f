// Zones, and whether a node may be stopped.
#include <keyward/notation.hpp>

#include "tests/support/test_cluster.hpp"

#include <csignal>

namespace keyward::test {
namespace {

using testing::HasSubstr;

const std::vector<words> five_in_three_zones{{"KEYWARD_ZONE=east"},
                                             {"KEYWARD_ZONE=east"},
                                             {"KEYWARD_ZONE=west"},
                                             {"KEYWARD_ZONE=west"},
                                             {"KEYWARD_ZONE=north"}};

void count_on_many_keys(raw_client call, const std::string& expected) {
  constexpr int keys = 600;
  for (int i = 0; i < keys; ++i)
    call.send({"INCR", std::to_string(i)});
  for (int i = 0; i < keys; ++i)
    ASSERT_EQ(call.reply(), expected) << i;
}

finished check_restart(const test_cluster& cluster, std::size_t node) {
  return run_keyward({"status", "--check", "restart", "--node", cluster.address(node)});
}

TEST(zones, let_five_nodes_lose_two_in_one_zone_and_refuse_no_update) {
  test_cluster cluster{5, {.environments = five_in_three_zones}};
  EXPECT_EQ(cluster.status(0)["warnings"], array{});
  count_on_many_keys(cluster.via(4), ":1");
  cluster.stop(0, SIGKILL);
  // Its zone is the one that is already short.
  EXPECT_TRUE(eventually([&] { return check_restart(cluster, 1).status == 0; }));
  EXPECT_EQ(check_restart(cluster, 2).status, 1);
  cluster.stop(1, SIGKILL);
  count_on_many_keys(cluster.via(2), ":2");
}

TEST(zones, are_set_on_a_running_cluster_one_node_at_a_time) {
  test_cluster cluster{5};
  count_on_many_keys(cluster.via(4), ":1");
  for (std::size_t node = 0; node < 5; ++node) {
    ASSERT_TRUE(eventually([&] { return check_restart(cluster, node).status == 0; }));
    ASSERT_EQ(cluster.stop(node, SIGTERM), 0);
    cluster.set_environment(node, five_in_three_zones[node]);
    cluster.start(node);
    ASSERT_TRUE(cluster.comes_to_log((node + 1) % 5, cluster.id(node) + " is now in the zone"));
  }
  cluster.settle();
  EXPECT_THAT(run_keyward({"status", "--node", cluster.address(0)}).out, HasSubstr("  north\n"));
  cluster.stop(2, SIGKILL);
  cluster.stop(3, SIGKILL);
  count_on_many_keys(cluster.via(0), ":2");
}

TEST(zones, that_are_too_few_are_warned_of) {
  const test_cluster cluster{3, {.environments = five_in_three_zones}};
  EXPECT_THAT(to_notation(cluster.status(2)["warnings"]), HasSubstr("too few zones"));
}

TEST(restart_check, says_no_while_another_node_is_down_or_frozen_and_for_a_lone_node) {
  test_cluster cluster{3};
  const std::string http = fresh_address();
  ASSERT_EQ(cluster.stop(0, SIGTERM), 0);
  cluster.set_environment(0, {"KEYWARD_HTTP=" + http});
  cluster.start(0);
  cluster.settle();
  const auto route = [&] {
    const file_descriptor socket = connect_socket(http);
    send_all(socket, "GET /restartable HTTP/1.1\r\nConnection: close\r\n\r\n");
    return receive_some(socket).substr(0, 12);
  };
  EXPECT_EQ(check_restart(cluster, 0), (finished{0, "this node may be stopped\n"}));
  EXPECT_EQ(route(), "HTTP/1.1 200");

  cluster.signal(1, SIGSTOP);
  const finished refused = check_restart(cluster, 0);
  EXPECT_EQ(refused.status, 1);
  EXPECT_THAT(refused.out, HasSubstr(cluster.id(1)));
  cluster.stop(1, SIGKILL);
  EXPECT_EQ(route(), "HTTP/1.1 503");
  cluster.start(1);
  EXPECT_TRUE(eventually([&] { return route() == "HTTP/1.1 200"; }));

  const test_cluster lone{1};
  EXPECT_THAT(check_restart(lone, 0).out, HasSubstr("fewer than three replicas"));
}

} // namespace
} // namespace keyward::test

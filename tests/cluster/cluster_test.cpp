// Separate `keyward serve` processes, talking over loopback.
#include "tests/support/test_cluster.hpp"

#include <fmt/core.h>

#include <csignal>
#include <random>

namespace keyward::test {
namespace {

using testing::AnyOf;
using testing::StartsWith;
using replicas = std::vector<std::size_t>;

TEST(cluster, nodes_with_one_join_list_form_one_cluster_and_share_the_keys) {
  const test_cluster cluster{3};
  int owned = 0;
  for (std::size_t node = 0; node < 3; ++node) {
    const value status = cluster.status(node);
    EXPECT_EQ(status["cluster"], cluster.status(0)["cluster"]);
    EXPECT_EQ(cluster.members(node), cluster.members(0));
    EXPECT_GT(status["partitions_owned"], 0);
    owned += status["partitions_owned"].as<int>();
  }
  EXPECT_EQ(owned, 256);
}

TEST(cluster, any_node_takes_any_request_and_then_reads_its_own_write) {
  const test_cluster cluster{5};
  for (std::size_t node = 0; node < 5; ++node) {
    raw_client here = cluster.via(node);
    raw_client elsewhere = cluster.via((node + 1) % 5);
    for (int i = 0; i < 40; ++i) {
      const std::string key = std::to_string(i);
      const std::string content = std::to_string(node);
      ASSERT_EQ(here({"SET", key, content}), "+OK");
      ASSERT_EQ(here({"GET", key}), "$" + content);
      ASSERT_THAT(elsewhere({"KW.GET", key, "LATEST"}), StartsWith("*\"" + content));
    }
  }
}

TEST(cluster, a_pipeline_keeps_its_order_whichever_nodes_own_the_keys) {
  const test_cluster cluster{3};
  raw_client client = cluster.via(0);
  std::mt19937 random{1};
  std::map<std::string, std::string> model;
  words expected;
  for (int i = 0; i < 1500; ++i) {
    const std::string key = std::to_string(random() % 12);
    const auto choice = random() % 4;
    if (choice == 0) {
      client.send({"SET", key, model[key] = std::to_string(i)});
      expected.emplace_back("+OK");
    } else if (choice == 1) {
      client.send({"DEL", key});
      expected.push_back(fmt::format(":{}", model.erase(key)));
    } else {
      client.send({"GET", key});
      expected.push_back(model.contains(key) ? "$" + model[key] : "nil");
    }
  }
  for (const std::string& reply : expected)
    ASSERT_EQ(client.reply(), reply);
}

TEST(cluster, versions_and_request_ids_are_good_on_any_node) {
  const test_cluster cluster{3};
  const std::string first = cluster.via(0)({"KW.SET", "k", "1", "ID", "once"});
  const std::string version = first.substr(first.rfind(' ') + 1);
  EXPECT_THAT(cluster.via(1)({"KW.SET", "k", "2", "VERSION", version}), StartsWith("*applied 2"));
  EXPECT_EQ(cluster.via(2)({"KW.SET", "k", "1", "ID", "once"}), first);
  EXPECT_EQ(cluster.via(2)({"GET", "k"}), "$2");
}

TEST(cluster, many_reads_of_a_large_value_through_another_node_all_succeed) {
  const test_cluster cluster{3};
  const std::string key = cluster.find_key([](const replicas& at) { return at[0] == 0; });
  ASSERT_EQ(cluster.via(0)({"SET", key, std::string(4 << 20, 'x')}), "+OK");
  raw_client client = cluster.via(1);
  for (int i = 0; i < 20; ++i)
    client.send({"KW.GET", key, "LATEST"});
  for (int i = 0; i < 20; ++i)
    ASSERT_EQ(client.reply().substr(0, 5), "*\"xxx");
}

TEST(cluster, a_write_needs_a_majority_and_no_more) {
  test_cluster cluster{3, {.cuttable = true}};
  const std::string key = cluster.find_key([](const replicas& at) { return at[0] == 0; });
  cluster.cut(0, 1);
  EXPECT_THAT(cluster.via(0)({"KW.SET", key, "1", "IF", "undefined"}), StartsWith("*applied 1"));
  cluster.cut(0, 2);
  EXPECT_THAT(cluster.via(0)({"KW.SET", key, "2", "IF", "1"}),
              AnyOf(StartsWith("-UNKNOWN "), StartsWith("-NOQUORUM ")));
  EXPECT_EQ(cluster.via(0)({"GET", key}), "$1");
}

TEST(gossip, alone_carries_a_value_to_a_node_whose_link_to_the_owner_is_cut) {
  test_cluster cluster{3, {.cuttable = true}};
  const std::string key = cluster.find_key([](const replicas& at) { return at[0] == 0; });
  const value owned_before = cluster.status(0)["partitions_owned"];
  const value gossiped_before = cluster.status(2)["gossiped_changes"];
  cluster.cut(0, 2);
  ASSERT_EQ(cluster.via(0)({"SET", key, "by gossip"}), "+OK");

  // Nobody reads the key on node 2, so nothing but gossip can bring it into that node's store.
  ASSERT_TRUE(eventually([&] { return cluster.status(2)["entries"] == 1; }));
  EXPECT_TRUE(eventually([&] { return cluster.status(2)["gossiped_changes"] > gossiped_before; }));
  EXPECT_EQ(cluster.status(0)["partitions_owned"], owned_before);

  cluster.cut(1, 2);
  EXPECT_EQ(cluster.via(2)({"GET", key}), "$by gossip");
}

TEST(gossip, a_node_that_cannot_reach_the_owner_writes_through_another_replica) {
  test_cluster cluster{3, {.cuttable = true}};
  const std::string key = cluster.find_key([](const replicas& at) { return at[0] == 0; });
  cluster.cut(0, 2);
  ASSERT_TRUE(eventually([&] { return cluster.members_up(2) == 2; }));
  raw_client client = cluster.via(2);
  for (int i = 0; i < 20; ++i) {
    ASSERT_EQ(client({"SET", key, std::to_string(i)}), "+OK");
    ASSERT_EQ(client({"GET", key}), fmt::format("${}", i));
  }
}

TEST(gossip, keeps_a_copy_fresh_on_a_node_that_is_no_replica) {
  test_cluster cluster{4, {.cuttable = true}};
  const std::string key = cluster.find_key([](const replicas& at) {
    return at == replicas{0, 1, 2};
  });
  ASSERT_EQ(cluster.via(0)({"SET", key, "first"}), "+OK");
  ASSERT_EQ(cluster.via(3)({"GET", key}), "$first");
  const value gossiped_before = cluster.status(3)["gossiped_changes"];
  cluster.cut(0, 3);
  ASSERT_EQ(cluster.via(0)({"SET", key, "second"}), "+OK");
  ASSERT_TRUE(eventually([&] {
    return cluster.status(3)["gossiped_changes"] > gossiped_before &&
           cluster.via(3)({"GET", key}) == "$second";
  }));

  cluster.cut(1, 3);
  cluster.cut(2, 3);
  EXPECT_EQ(cluster.via(3)({"GET", key}), "$second");
  EXPECT_EQ(cluster.status(3)["entries"], 0);
}

/// Writes new keys until the node goes away, and returns those that were acknowledged.
words write_until_killed(raw_client client, const std::string& prefix, std::atomic<int>& progress) {
  words acknowledged;
  for (int i = 0; i < 200'000; i += 10) {
    for (int j = i; j < i + 10; ++j)
      client.send({"SET", prefix + std::to_string(j), prefix + std::to_string(j)});
    for (int j = i; j < i + 10; ++j, ++progress) {
      if (client.reply() != "+OK")
        return acknowledged;
      acknowledged.push_back(prefix + std::to_string(j));
    }
  }
  return acknowledged;
}

class killing_every_node : public testing::TestWithParam<std::size_t> {};

TEST_P(killing_every_node, loses_nothing_that_was_acknowledged) {
  const std::size_t size = GetParam();
  test_cluster cluster{size};
  std::vector<words> acknowledged(3 * size);
  for (std::size_t round = 0; round < 3; ++round) {
    std::atomic<int> progress = 0;
    std::vector<std::jthread> writers;
    writers.reserve(size);
    for (std::size_t node = 0; node < size; ++node)
      writers.emplace_back([&, node] {
        acknowledged[round * size + node] =
            write_until_killed(cluster.via(node), fmt::format("{}/{}/", round, node), progress);
      });
    ASSERT_TRUE(eventually([&] { return progress > 1500; }));
    for (std::size_t node = 0; node < size; ++node)
      cluster.stop(node, SIGKILL);
    writers.clear();

    for (std::size_t node = 0; node < size; ++node)
      cluster.start(node);
    cluster.settle();
    for (std::size_t node = 0; node < size; ++node) {
      raw_client reader = cluster.via(node);
      for (const words& keys : acknowledged)
        for (const std::string& key : keys)
          ASSERT_EQ(reader({"GET", key}), "$" + key) << "on node " << node;
    }
  }
}

INSTANTIATE_TEST_SUITE_P(, killing_every_node, testing::Values(1, 3),
                         [](const auto& chosen) { return fmt::format("of_{}", chosen.param); });

TEST(cluster, a_node_that_missed_more_than_the_log_retains_takes_snapshots) {
  test_cluster cluster{3};
  ASSERT_EQ(cluster.via(2)({"SET", "doomed", "v"}), "+OK");
  cluster.stop(2, SIGKILL);
  cluster.settle();
  raw_client writer = cluster.via(0);
  ASSERT_EQ(writer({"DEL", "doomed"}), ":1");
  const std::string large(100'000, 'x');
  for (int i = 0; i < 500; ++i)
    ASSERT_EQ(writer({"SET", std::to_string(i), large}), "+OK");

  cluster.start(2);
  cluster.settle();
  const value status = cluster.status(2);
  EXPECT_GT(status["snapshots"], 0);
  EXPECT_EQ(status["entries"], 500);
  EXPECT_EQ(cluster.via(2)({"GET", "doomed"}), "nil");
}

} // namespace
} // namespace keyward::test

// A namespace's rules belong to the cluster.
#include <keyward/notation.hpp>

#include "tests/support/test_cluster.hpp"

#include <fmt/core.h>

#include <csignal>
#include <sstream>

namespace keyward::test {
namespace {

using testing::AllOf;
using testing::HasSubstr;
using testing::StartsWith;

finished run_namespace(const test_cluster& cluster, std::size_t node, const words& arguments) {
  return run_keyward(words{"namespace", "--node", cluster.address(node)} + arguments);
}

/// As the node lists it.
value listed(const test_cluster& cluster, std::size_t node, const std::string& name) {
  std::istringstream lines{run_namespace(cluster, node, {"list", "--json"}).out};
  for (std::string line; std::getline(lines, line);)
    if (value each = parse_notation(line); each["name"] == name)
      return each;
  return record{};
}

raw_client in_namespace(const test_cluster& cluster, std::size_t node, const std::string& name) {
  raw_client call = cluster.via(node);
  EXPECT_EQ(call({"SELECT", name}), "+OK");
  return call;
}

void store_keys(raw_client call, int count, std::size_t value_bytes = 1) {
  for (int i = 0; i < count; ++i)
    call.send({"SET", std::to_string(i), std::string(value_bytes, 'v')});
  for (int i = 0; i < count; ++i)
    ASSERT_EQ(call.reply(), "+OK");
}

void restart_with(test_cluster& cluster, std::size_t node, words flags) {
  ASSERT_EQ(cluster.stop(node, SIGTERM), 0);
  cluster.set_flags(std::move(flags));
  cluster.start(node);
  cluster.settle();
}

std::string warnings_at(const test_cluster& cluster, std::size_t node) {
  return to_notation(cluster.status(node)["warnings"]);
}

TEST(rules, change_on_every_node_at_once_and_outlast_a_restart_with_the_old_settings) {
  const words flags{"--namespaces", "{jobs: {max_entries: 500}}"};
  test_cluster cluster{3, {.flags = flags}};
  store_keys(in_namespace(cluster, 0, "jobs"), 300);
  EXPECT_EQ(run_namespace(cluster, 0, {"set", "jobs", "--max-entries", "100", "--eviction", "LRU"}),
            (finished{0, "jobs: eviction lru, max_entries 100, reads fresh\n"}));
  EXPECT_TRUE(eventually([&] { return listed(cluster, 1, "jobs")["entries"].as<int>() <= 100; }));

  ASSERT_EQ(
      run_namespace(cluster, 1, {"set", "jobs", "--eviction", "off", "--max-entries", "1"}).status,
      0);
  for (std::size_t node = 0; node < 3; ++node)
    EXPECT_THAT(in_namespace(cluster, node, "jobs")({"SET", "new", "1"}), StartsWith("-FULL"));
  for (std::size_t node = 0; node < 3; ++node)
    cluster.stop(node, SIGKILL);
  for (std::size_t node = 0; node < 3; ++node)
    cluster.start(node);
  cluster.settle();
  EXPECT_TRUE(eventually([&] { return listed(cluster, 2, "jobs")["eviction"] == "off"; }));
  EXPECT_GT(listed(cluster, 2, "jobs")["entries"].as<int>(), 50);

  EXPECT_EQ(run_namespace(cluster, 2, {"reset", "jobs"}).out,
            "jobs: eviction adaptive, max_entries 500, reads fresh\n");
  EXPECT_EQ(run_namespace(cluster, 2, {"set", "jobs", "--max-entries", "none"}).out,
            "jobs: eviction adaptive, reads fresh\n");
}

TEST(rules, in_settings_count_once_every_member_has_been_started_with_them) {
  test_cluster cluster{3};
  ASSERT_EQ(run_namespace(cluster, 0, {"set", "jobs", "--reads", "latest"}).status, 0);
  const words changed{"--namespaces", "{jobs: {max_entries: 7}}"};
  restart_with(cluster, 0, changed);
  restart_with(cluster, 1, changed);
  EXPECT_EQ(listed(cluster, 0, "jobs")["max_entries"], nullptr);
  EXPECT_THAT(warnings_at(cluster, 2),
              AllOf(HasSubstr(cluster.id(0) + " differ"), HasSubstr(cluster.id(1) + " differ"),
                    HasSubstr("jobs")));
  restart_with(cluster, 2, changed);
  EXPECT_TRUE(eventually([&] { return listed(cluster, 0, "jobs")["max_entries"] == 7; }));
  EXPECT_EQ(listed(cluster, 0, "jobs")["reads"], "latest");
  EXPECT_TRUE(eventually([&] { return warnings_at(cluster, 2) == "[]"; }));
}

TEST(rules, in_the_settings_of_a_lone_node_count_from_its_first_command) {
  test_cluster node{1};
  restart_with(node, 0, {"--namespaces", "{'0': {expire_after_write: '100s'}}"});
  ASSERT_EQ(node.via(0)({"SET", "k", "v"}), "+OK");
  EXPECT_THAT(node.via(0)({"TTL", "k"}), testing::MatchesRegex(":(100|9.)"));
}

TEST(rules, keep_a_node_that_is_too_small_and_has_lost_its_settings_from_deleting_anything) {
  test_cluster cluster{3, {.flags = {"--namespaces", "{kept: {eviction: 'off'}}"}}};
  store_keys(in_namespace(cluster, 1, "kept"), 5000, 300);
  store_keys(cluster.via(1), 100);
  restart_with(cluster, 0, {"--max-bytes", "1MiB"});
  ASSERT_TRUE(eventually(
      [&] { return warnings_at(cluster, 0).find("max_bytes is too small") != std::string::npos; }));
  EXPECT_THAT(warnings_at(cluster, 1), HasSubstr(cluster.id(0) + " differ"));
  raw_client call = in_namespace(cluster, 0, "kept");
  int tries = 0;
  EXPECT_TRUE(eventually([&] {
    return call({"SET", fmt::format("new {}", tries++), "v"}).starts_with("-FULL");
  }));
  // The longest that a replica waits before it evicts is under a second.
  ASSERT_EQ(call({"PEXPIRE", "0", "1500"}), ":1");
  ASSERT_TRUE(eventually([&] { return call({"EXISTS", "0"}) == ":0"; }));
  EXPECT_EQ(call({"DBSIZE"}), fmt::format(":{}", 4999 + tries - 1));
  EXPECT_EQ(cluster.via(0)({"DBSIZE"}), ":100");
}

TEST(rules, on_expiry_reach_the_entries_that_are_there) {
  const test_cluster cluster{3};
  raw_client call = in_namespace(cluster, 1, "pages");
  store_keys(in_namespace(cluster, 0, "pages"), 2000);
  store_keys(cluster.via(0), 10);
  ASSERT_EQ(call({"SET", "own", "v", "EX", "9000"}), "+OK");
  const std::string long_key(1000, 'k');
  ASSERT_EQ(call({"SET", long_key, "v"}), "+OK");
  const auto set_expiry = [&](const char* span) {
    return run_namespace(cluster, 2, {"set", "pages", "--expire-after-write", span}).status;
  };
  ASSERT_EQ(set_expiry("1h"), 0);
  EXPECT_TRUE(eventually([&] { return call({"TTL", long_key}).starts_with(":3"); }));
  ASSERT_EQ(set_expiry("none"), 0);
  EXPECT_TRUE(eventually([&] { return call({"TTL", long_key}) == ":-1"; }));
  ASSERT_EQ(set_expiry("1ms"), 0);
  EXPECT_TRUE(eventually([&] { return call({"DBSIZE"}) == ":1"; }));
  EXPECT_THAT(call({"TTL", "own"}), testing::MatchesRegex(":(9000|8...)"));
  EXPECT_EQ(cluster.via(0)({"DBSIZE"}), ":10");
}

TEST(rules, say_for_each_namespace_what_a_node_does_while_it_is_cut_off) {
  test_cluster cluster{3, {.cuttable = true}};
  ASSERT_EQ(run_namespace(cluster, 1,
                          {"set", "strict", "--provisional-writes", "false", "--reads", "latest"})
                .status,
            0);
  cluster.isolate(0);
  raw_client strict = in_namespace(cluster, 0, "strict");
  ASSERT_TRUE(eventually([&] { return strict({"SET", "k", "v"}).starts_with("-NOQUORUM"); }));
  EXPECT_THAT(strict({"GET", "other"}), StartsWith("-NOQUORUM"));
  EXPECT_TRUE(eventually([&] { return cluster.via(0)({"SET", "k", "v"}) == "+OK"; }));
}

TEST(statistics, count_each_key_of_a_read_once_though_the_node_has_only_some_of_them) {
  const test_cluster cluster{4};
  const auto is_here = [](const auto& replicas) { return std::ranges::count(replicas, 0U) > 0; };
  const std::string here = cluster.find_key(is_here);
  const std::string elsewhere = cluster.find_key(std::not_fn(is_here));
  raw_client call = cluster.via(0);
  ASSERT_EQ(call({"SET", here, "v"}), "+OK");
  ASSERT_EQ(call({"READONLY"}), "+OK");
  ASSERT_THAT(call({"MGET", here, elsewhere}), StartsWith("*v"));
  const value counts = cluster.status(0)["namespaces"]["0"];
  EXPECT_EQ(counts["hits"], 1);
  EXPECT_EQ(counts["misses"], 1);
}

TEST(rules, are_listed_with_the_whole_clusters_figures_and_checked_before_they_change) {
  const test_cluster cluster{4};
  store_keys(in_namespace(cluster, 0, "a\nb"), 40, 100);
  EXPECT_EQ(in_namespace(cluster, 1, "a\nb")({"MGET", "1", "2", "3"}).size(), 303U);
  EXPECT_EQ(in_namespace(cluster, 2, "a\nb")({"GET", "absent"}), "nil");
  const value found = listed(cluster, 3, "a\nb");
  EXPECT_EQ(found["entries"], 40);
  EXPECT_NEAR(found["bytes"].as<double>(), 40 * 170, 400);
  EXPECT_EQ(found["hit_ratio"], 0.75);
  EXPECT_THAT(run_namespace(cluster, 3, {"list"}).out, HasSubstr("\n\"a\\x0ab\"  "));

  for (const words& bad :
       {words{"set", "n"}, words{"set", "n", "--max-entries", "0"},
        words{"set", "n", "--eviction", "best"}, words{"reset"}, words{"drop", "n"},
        words{"set", std::string(129, 'n'), "--reads", "recent"}})
    EXPECT_EQ(run_namespace(cluster, 0, bad).status, 2) << bad.back();
  for (const char* bad : {"0", "-1", "soon", "99999999999999999999"})
    EXPECT_THAT(cluster.via(0)({"KW.NAMESPACE", "SET", "n", "expire_after_write", bad}),
                StartsWith("-ERR"));
  EXPECT_EQ(listed(cluster, 0, "n"), record{});
}

} // namespace
} // namespace keyward::test

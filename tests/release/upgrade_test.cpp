// Version 0.1.0, as build_release.sh builds it, beside today's program.
#include "messages/stored/level.hpp"
#include "tests/support/every_request.hpp"
#include "tests/support/load.hpp"
#include "tests/support/redis_load.hpp"

#include <csignal>

namespace keyward::test {
namespace {

using testing::AllOf;
using testing::ElementsAre;
using testing::FieldsAre;
using testing::HasSubstr;
using testing::Not;
using testing::StartsWith;

const std::string release_folder = KEYWARD_BUILD_DIR "/releases/0.1.0/";
const std::string released = release_folder + "keyward";

class upgrade : public testing::Test {
protected:
  void SetUp() override {
    if (!std::filesystem::exists(released))
      GTEST_SKIP()
          << "version 0.1.0 is not built. tests/release/build_release.sh, which ./dev test "
             "runs, needs a git history with its commit";
  }

  static void upgrade_node(test_cluster& cluster, std::size_t node) {
    EXPECT_EQ(cluster.stop(node, SIGTERM), 0);
    cluster.install(node, keyward_program);
    cluster.start(node);
    EXPECT_TRUE(eventually([&] { return cluster.status(node)["ready"] == true; }));
  }

  [[nodiscard]] static bool reaches_level_2(const test_cluster& cluster, std::size_t node) {
    return eventually([&] { return cluster.status(node)["level"] == 2; });
  }

  /// Of the first three nodes, in their order, as the node `via` tells them.
  [[nodiscard]] static array versions(const test_cluster& cluster, std::size_t via) {
    array found(3);
    for (const value members = cluster.status(via)["members"];
         const value& each : members.elements())
      for (std::size_t node = 0; node < found.size(); ++node)
        if (each["id"] == cluster.id(node))
          found[node] = each["version"];
    return found;
  }

  const std::string today = this_program().version;
};

TEST_F(upgrade, one_node_at_a_time_under_load_loses_nothing_and_holds_up_no_write) {
  test_cluster cluster{3, {.flags = {"--cores", "4"}, .programs = words(3, released)}};
  load clients{cluster};
  redis_load editors{cluster};
  for (std::size_t node = 0; node < 3; ++node) {
    process old_clients{{words{release_folder + "race"} + cluster.addresses()}};
    ASSERT_TRUE(clients.goes_on() && editors.goes_on());
    upgrade_node(cluster, node);
    EXPECT_EQ(old_clients.wait(), 0) << old_clients.out() << old_clients.err();
  }
  for (std::size_t node = 0; node < 3; ++node)
    EXPECT_TRUE(reaches_level_2(cluster, node));
  ASSERT_TRUE(clients.goes_on() && editors.goes_on());
  clients.check();
  editors.check({"-LOADING this node is stopping"});
  std::cout << "the longest wait for a write: " << editors.longest_wait().count() << " ms\n";
  EXPECT_LT(editors.longest_wait().count(), 2000);
}

TEST_F(upgrade, a_new_command_waits_for_the_level_and_names_the_members_to_upgrade) {
  test_cluster cluster{3, {.programs = {keyward_program, released, released}}};
  const words delex{"DELEX", "k", "IFNE", "other"};
  ASSERT_EQ(cluster.via(0)({"SET", "k", "v"}), "+OK");
  EXPECT_EQ(cluster.status(0)["level"], 1);
  EXPECT_THAT(versions(cluster, 0), ElementsAre(today, "0.1.0", "0.1.0"));
  EXPECT_THAT(run_keyward({"status", "--node", cluster.address(0)}).out,
              AllOf(HasSubstr("cluster level: 1"), HasSubstr("0.1.0\n"), HasSubstr(today + "\n")));
  EXPECT_THAT(
      cluster.via(0)(delex),
      AllOf(StartsWith("-ERR 'delex' needs cluster level 2"), Not(HasSubstr(cluster.id(0))),
            HasSubstr(cluster.id(1) + " at " + cluster.peer_address(1) + " (version 0.1.0)"),
            HasSubstr(cluster.id(2))));
  EXPECT_THAT(converse(connect_socket(cluster.address(0)), "MULTI\r\nDEL k\r\nDELEX k\r\nEXEC\r\n"),
              HasSubstr("-EXECABORT"));
  for (const words& later : {words{"RENAME", "k", "j"},
                             {"KW.MSET", "SET", "k", "1"},
                             {"HSET", "h", "f", "1"},
                             {"SET", "k", "w", "IFNE", "x"}})
    EXPECT_THAT(cluster.via(0)(later), HasSubstr("needs cluster level 2"));
  const std::string like_a_hash = R"(tagged("redis/hash",{"f":"1"}))";
  for (std::size_t node = 0; node < 2; ++node)
    ASSERT_THAT(cluster.via(node)({"KW.SET", "tagged " + std::to_string(node), like_a_hash}),
                HasSubstr("applied"));
  EXPECT_THAT(
      converse(connect_socket(cluster.address(0)), "WATCH k j\r\nMULTI\r\nDEL k\r\nEXEC\r\n"),
      HasSubstr("-ERR with WATCH"));
  EXPECT_THAT(converse(connect_socket(cluster.address(0)), "MULTI\r\nGET k\r\nINCR j\r\nEXEC\r\n"),
              HasSubstr("*2\r\n$1\r\nv\r\n:1\r\n"));

  // A member that is down holds the level back too, even for a node that has never met it.
  cluster.stop(2, SIGTERM);
  cluster.stop(1, SIGTERM);
  cluster.install(1, keyward_program);
  cluster.start(1);
  ASSERT_TRUE(eventually([&] { return cluster.status(1)["ready"] == true; }));
  EXPECT_THAT(versions(cluster, 1), ElementsAre(today, today, nullptr));
  EXPECT_THAT(cluster.via(1)(delex),
              testing::EndsWith("upgrade member " + cluster.id(2) + " at " +
                                cluster.peer_address(2) + " (not heard from)"));

  cluster.install(2, keyward_program);
  cluster.start(2);
  ASSERT_TRUE(reaches_level_2(cluster, 0) && reaches_level_2(cluster, 1) &&
              reaches_level_2(cluster, 2));
  EXPECT_EQ(cluster.via(1)(delex), ":1");
  EXPECT_EQ(cluster.via(1)({"MGET", "tagged 0", "tagged 1"}),
            "*" + like_a_hash + " " + like_a_hash);

  // The level and the versions are on disk.
  for (std::size_t node = 0; node < 3; ++node)
    cluster.stop(node, SIGKILL);
  cluster.start(0);
  EXPECT_EQ(cluster.status(0)["level"], 2);
  EXPECT_THAT(versions(cluster, 0), testing::Each(today));
}

TEST_F(upgrade, a_mixed_cluster_serves_every_request_in_both_directions) {
  expect_every_request_works(
      test_cluster{3, {.programs = {released, keyward_program, keyward_program}}});
}

TEST_F(upgrade, a_mixed_cluster_admits_and_removes_members_of_either_version) {
  test_cluster cluster{1, {.programs = {released}}};
  load clients{cluster};
  cluster.add(0);
  cluster.settle();
  cluster.add(1, released);
  cluster.add(2);
  cluster.settle();
  for (const std::size_t old : {2U, 0U}) {
    EXPECT_EQ(cluster.status(1)["level"], 1);
    ASSERT_TRUE(clients.goes_on());
    if (old == 0)
      clients.check();
    EXPECT_EQ(run({{released, "remove", cluster.id(old), "--node", cluster.address(1)}}).status, 0);
    EXPECT_EQ(cluster.running(old).wait(), 0);
    cluster.stop(old, SIGTERM);
  }
  EXPECT_TRUE(reaches_level_2(cluster, 1) && reaches_level_2(cluster, 3));
  EXPECT_THAT(cluster.via(3)({"KW.GET", "['fixed', 7]", "EXPR", "LATEST"}), StartsWith("*7 "));
}

TEST_F(upgrade, is_undone_for_a_node_by_rejoining_empty_while_the_level_is_1) {
  test_cluster cluster{3, {.programs = words(3, released)}};
  upgrade_node(cluster, 0);
  ASSERT_EQ(cluster.via(0)({"SET", "k", "v"}), "+OK");
  cluster.stop(0, SIGTERM);
  cluster.install(0, released);
  EXPECT_THAT(run({cluster.command(0)}), FieldsAre(3, "", HasSubstr("is in format 2")));
  std::filesystem::remove_all(cluster.data(0));
  cluster.start(0);
  cluster.settle();
  EXPECT_EQ(cluster.via(0)({"GET", "k"}), "$v");
}

TEST_F(upgrade, an_old_node_cannot_join_a_cluster_at_level_2_and_both_say_why) {
  test_cluster cluster{1};
  const std::size_t old = cluster.add(0, released);
  EXPECT_TRUE(cluster.comes_to_log(old, "it speaks peer protocol 2"));
  EXPECT_TRUE(cluster.comes_to_log(0, "too old for a cluster at level 2; upgrade it"));
  EXPECT_THAT(to_notation(cluster.status(0)["warnings"]), HasSubstr(cluster.peer_address(old)));
  EXPECT_THAT(cluster.via(old)({"SET", "k", "v"}), StartsWith("-LOADING"));
  EXPECT_EQ(cluster.status(0)["members"].elements().size(), 1U);
  upgrade_node(cluster, old);
  cluster.settle();
}

TEST_F(upgrade, an_old_member_that_comes_back_too_late_stops_and_does_not_serve_as_if_cut_off) {
  test_cluster cluster{4, {.programs = words(4, released)}};
  const scratch_directory files;
  // One is removed while it is down, and another comes back from a copy of its old directory.
  cluster.stop(3, SIGTERM);
  ASSERT_EQ(run_keyward({"remove", cluster.id(3), "--node", cluster.address(0)}).status, 0);
  cluster.stop(2, SIGTERM);
  std::filesystem::copy(cluster.data(2), files / "copy");
  cluster.install(2, keyward_program);
  cluster.start(2);
  cluster.settle();
  upgrade_node(cluster, 1);
  upgrade_node(cluster, 0);
  ASSERT_TRUE(reaches_level_2(cluster, 0) && reaches_level_2(cluster, 1));
  cluster.stop(2, SIGTERM);
  std::filesystem::remove_all(cluster.data(2));
  std::filesystem::copy(files / "copy", cluster.data(2));
  cluster.install(2, released);

  for (const std::size_t old : {2U, 3U}) {
    // The others are frozen, so that the write waits there before the node has met any.
    cluster.signal(0, SIGSTOP);
    cluster.signal(1, SIGSTOP);
    process late{{cluster.command(old)}};
    file_descriptor early;
    ASSERT_TRUE(eventually(
        [&] { return static_cast<bool>(early = connect_socket(cluster.address(old))); }));
    send_all(early, "SET k v\r\n");
    cluster.signal(0, SIGCONT);
    cluster.signal(1, SIGCONT);
    EXPECT_THAT(receive_some(early),
                testing::AnyOf(StartsWith("-ERR this node is too old"), StartsWith("-LOADING"),
                               StartsWith("-UNKNOWN")));
    ASSERT_TRUE(eventually([&] {
      return late.err().find("takes no more requests") != std::string::npos;
    })) << late.err();
    EXPECT_EQ(late.wait(), 0);
    EXPECT_THAT(late.err(), HasSubstr("it speaks peer protocol 2"));
  }
  EXPECT_THAT(cluster.log(0) + cluster.log(1), HasSubstr("too old for a cluster at level 2"));
  EXPECT_EQ(cluster.status(0)["members"].elements().size(), 3U);
  EXPECT_EQ(cluster.via(0)({"INCR", "n"}), ":1");
}

/// Each of the command line's ways of talking to a node.
void expect_command_line_works(const std::string& program, const std::string& node) {
  const auto keyward = [&](const words& arguments) {
    return run({words{program} + arguments + words{"--node", node}});
  };
  const scratch_directory files;
  process watching{{{program, "watch", "--keys", "'a'", "--count", "1", "--node", node}}};
  ASSERT_TRUE(eventually([&] { return watching.err() == "keyward: watching\n"; }));
  EXPECT_EQ(keyward({"set", "a", "{n: 1}", "--ttl", "1h"}), (finished{0, "{\"n\":1}\n"}));
  EXPECT_EQ(watching.wait(), 0);
  EXPECT_EQ(keyward({"incr", "b"}), (finished{0, "1\n"}));
  EXPECT_EQ(keyward({"scan", "--where", "{n: 1}"}), (finished{0, "\"a\"\t{\"n\":1}\n"}));
  EXPECT_EQ(keyward({"dump", files / "dump"}).status, 0);
  EXPECT_EQ(keyward({"del", "a"}).status, 0);
  EXPECT_EQ(keyward({"invalidate", "--all"}), (finished{0, "1\n"}));
  EXPECT_EQ(keyward({"restore", files / "dump"}).status, 0);
  EXPECT_EQ(keyward({"get", "b"}), (finished{0, "1\n"}));
  EXPECT_EQ(line_set(keyward({"export", "-"}).out).size(), 2U);
  EXPECT_EQ(keyward({"stats"}).status, 0);
  EXPECT_THAT(keyward({"status"}), FieldsAre(0, HasSubstr("up (this node)"), ""));
}

TEST_F(upgrade, updates_get_their_own_versions_at_level_1_where_mirrors_and_numeric_guards_wait) {
  const test_cluster cluster{3, {.programs = {released, released}}};
  const cache shop = make_cache(connect({cluster.address(2)}));
  const std::string key = cluster.find_key([](const auto& replicas) { return replicas[0] != 2; });
  shop.set(key, 0, {.ttl = std::chrono::hours{1}}).get();
  std::vector<pending<updated>> updates;
  updates.reserve(20);
  for (int i = 0; i < 20; ++i)
    updates.push_back(shop.update(key, [](int n) { return n + 1; }));
  std::set<version> versions;
  for (const updated& each : when_all(updates).get())
    versions.insert(each.version);
  EXPECT_EQ(versions.size(), 20U);
  EXPECT_EQ(shop.latest(key).get(), 20);

  EXPECT_FAILS(shop.mirror().get(), errc::invalid_input, "level 2");
  const pattern positive = M::numeric(M::gt(0));
  EXPECT_FAILS(shop(key, 1, positive).get(), errc::invalid_input, "level 2");
  EXPECT_FAILS(shop.set("k", array{positive}).get(), errc::invalid_input, "level 2");
  EXPECT_FAILS(shop.invalidate({.values = positive}).get(), errc::invalid_input, "level 2");
}

TEST_F(upgrade, released_clients_work_against_new_nodes) {
  const test_cluster cluster{3};
  expect_command_line_works(released, cluster.address(0));
  for (const std::string client : {"tour", "race"}) {
    const finished result = run({words{release_folder + client} + cluster.addresses()});
    EXPECT_EQ(result.status, 0) << result;
  }
}

TEST_F(upgrade, the_new_command_line_works_against_released_nodes) {
  const test_cluster cluster{3, {.programs = words(3, released)}};
  expect_command_line_works(keyward_program, cluster.address(0));
}

} // namespace
} // namespace keyward::test

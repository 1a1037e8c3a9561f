// Loading, invalidation and watches on real processes, as any language sees them.
#include <keyward/keyward.hpp>

#include "tests/support/test_cluster.hpp"

#include <csignal>

namespace keyward::test {
namespace {

using namespace std::chrono_literals;

using testing::HasSubstr;
using testing::StartsWith;

std::string token_in(const std::string& reply) {
  EXPECT_THAT(reply, StartsWith("*load "));
  return reply.substr(reply.find(' ') + 1);
}

/// A connection whose `KW.LOAD` has reached the key's owner.
raw_client waiter_on(const test_cluster& cluster, std::size_t node, const std::string& key) {
  raw_client waiter = cluster.via(node);
  waiter.send({"KW.LOAD", key, "600000"});
  EXPECT_THAT(waiter({"KW.TAG", "1", "KW.LOAD", key, "1000", "NOWAIT"}), "+@1");
  EXPECT_EQ(waiter.reply(), "*busy");
  return waiter;
}

TEST(caching, a_lease_is_filled_failed_and_renewed_through_any_node) {
  const test_cluster cluster{3};
  raw_client holder = cluster.via(0);
  raw_client other = cluster.via(1);
  std::string token = token_in(holder({"KW.LOAD", "k", "600000"}));
  raw_client waiter = waiter_on(cluster, 2, "k");
  EXPECT_EQ(other({"KW.FAIL", "k", token, "no\r\nrow"}), "*failed");
  EXPECT_EQ(waiter.reply(), "-LOADFAILED no  row");
  EXPECT_EQ(holder({"KW.RENEW", "k", token, "1000"}), "*void");

  token = token_in(holder({"KW.LOAD", "k", "600000"}));
  waiter = waiter_on(cluster, 2, "k");
  EXPECT_EQ(other({"KW.RENEW", "k", token, "600000"}), "*renewed");
  EXPECT_EQ(other({"KW.FILL", "k", "made up", "1"}), "*void");
  EXPECT_EQ(other({"KW.FILL", "k", token, "{n: 1}", "PX", "600000"}), "*stored");
  EXPECT_EQ(waiter.reply(), R"(*hit {"n":1})");
  EXPECT_EQ(holder({"KW.FILL", "k", token, "2"}), "*void");
  EXPECT_THAT(holder({"KW.LOAD", "k", "0"}), StartsWith("-ERR a lease must be"));
}

TEST(caching, one_waiter_takes_over_when_the_holders_connection_ends) {
  const test_cluster cluster{3};
  auto holder = std::make_optional(cluster.via(0));
  token_in((*holder)({"KW.LOAD", "k", "600000"}));
  // It dies while a command of its own waits, with another behind that.
  raw_client blocker = cluster.via(1);
  token_in(blocker({"KW.LOAD", "other", "600000"}));
  holder->send({"KW.LOAD", "other", "1000"});
  holder->send({"GET", "other"});
  waiter_on(cluster, 0, "k"); // This one is gone before its turn comes.
  raw_client waiter = waiter_on(cluster, 1, "k");
  holder.reset();
  const std::string token = token_in(waiter.reply());
  raw_client later = waiter_on(cluster, 2, "k");
  EXPECT_EQ(waiter({"KW.FILL", "k", token, "1"}), "*stored");
  EXPECT_EQ(later.reply(), "*hit 1");
}

TEST(caching, a_waiter_outlives_its_node_and_the_holders) {
  test_cluster cluster{3};
  raw_client holder = cluster.via(0);
  const std::string key = cluster.find_key([](const auto& replicas) { return replicas[0] == 2; });
  token_in(holder({"KW.LOAD", key, "600000"}));
  const cache it = make_cache(connect(cluster.addresses()));
  const pending<value> loading = it.get_or_load(key, [] { return "taken over"; });
  it.scan().get();
  cluster.stop(0, SIGKILL);
  EXPECT_EQ(loading.get(), "taken over");
  EXPECT_THAT(cluster.via(2)({"KW.GET", key}), HasSubstr("taken over"));
}

TEST(caching, a_loader_keeps_its_lease_when_its_client_moves_to_another_node) {
  test_cluster cluster{3};
  const auto owned_by = [&](std::size_t node) {
    return cluster.find_key([node](const auto& replicas) { return replicas[0] == node; });
  };
  const std::string key = owned_by(0);
  const cache it = make_cache(connect(cluster.addresses()));
  const promise<void> started;
  const promise<int> result;
  const pending<value> loading =
      it.get_or_load(key, [&] { return started.set_value(), result.result(); });
  started.result().get();
  const std::string stalled = owned_by(2);
  cluster.signal(2, SIGSTOP);
  it.set(stalled, 1).get();
  result.set_value(7);
  loading.get();
  EXPECT_EQ(it.latest(key).get(), 7);
}

TEST(caching, an_invalidation_voids_every_lease_among_its_keys) {
  const test_cluster cluster{3};
  raw_client call = cluster.via(0);
  const std::string within = token_in(call({"KW.LOAD", "a:1", "600000"}));
  const std::string outside = token_in(call({"KW.LOAD", "b:1", "600000"}));
  EXPECT_THAT(call({"KW.SET", "a:2", "{n: 13}"}), StartsWith("*applied"));
  EXPECT_THAT(call({"KW.SET", "a:3", "{n: 14}"}), StartsWith("*applied"));
  EXPECT_THAT(call({"KW.INVALIDATE", "PREFIX", ""}), StartsWith("-ERR that would remove every"));
  EXPECT_EQ(cluster.via(1)({"KW.INVALIDATE", "PREFIX", "a:", "WHERE", "{n: 13}"}), ":1");
  EXPECT_EQ(call({"KW.FILL", "a:1", within, "1"}), "*void");
  EXPECT_EQ(call({"KW.FILL", "b:1", outside, "1"}), "*stored");

  for (const words& each : {words{"SET", "c", "1"},
                            {"KW.INVALIDATE", "ALL"},
                            {"SET", "d", "1"},
                            {"GET", "c"},
                            {"GET", "d"}})
    call.send(each);
  for (const char* expected : {"+OK", ":3", "+OK", "nil", "$1"})
    EXPECT_EQ(call.reply(), expected);
}

TEST(caching, a_cut_off_node_says_what_it_could_not_reach_and_still_loads) {
  test_cluster cluster{3};
  const cache it = make_cache(connect({cluster.address(0)}));
  const watcher changes = it.watch().get();
  cluster.stop(1, SIGKILL);
  cluster.stop(2, SIGKILL);
  EXPECT_EQ(changes.next().get().kind, event_kind::gap);
  EXPECT_FAILS(it.clear().get(), errc::outcome_unknown, "256 of 256 partitions were missed");
  const finished listed = run_keyward({"scan", "--node", cluster.address(0)});
  EXPECT_EQ(listed.status, 3);
  EXPECT_THAT(listed.err, HasSubstr("256 partitions were out of reach"));
  EXPECT_EQ(it.get_or_load("k", [] { return 1; }).get(), 1);
  EXPECT_FALSE(it.has("k").get());
}

TEST(caching, a_watcher_that_reconnects_is_told_of_the_gap_and_a_follower_recovers) {
  test_cluster cluster{3};
  const cache it = make_cache(connect(cluster.addresses()), follower{});
  const watcher changes = it.watch({.keys = "k"}).get();
  const cache writer = make_cache(connect({cluster.address(2)}));
  writer.set("k", 1).get();
  EXPECT_EQ(changes.next().get().value, 1);
  EXPECT_TRUE(eventually([&] { return it("k").get() == 1 && it.statistics().follower_hits > 0; }));

  cluster.signal(0, SIGSTOP);
  writer.set("k", 2).get();
  EXPECT_EQ(changes.next().get().kind, event_kind::gap);
  while (changes.next().get().kind != event_kind::watching) {
  }
  EXPECT_EQ(it("k").get(), 2);
  writer.set("k", 3).get();
  EXPECT_EQ(changes.next().get().old_value, 2);
}

TEST(caching, the_client_port_streams_changes_and_expires_entries) {
  const test_cluster node{1};
  raw_client watching = node.via(0);
  raw_client call = node.via(0);
  EXPECT_EQ(watching({"KW.WATCH", "PREFIX", "a"}), "*watching");
  EXPECT_THAT(watching({"KW.WATCH"}), StartsWith("-ERR this connection already"));
  EXPECT_EQ(call({"SET", "b", "x"}), "+OK");
  EXPECT_EQ(call({"SET", "a", "x", "PX", "1"}), "+OK");
  EXPECT_THAT(watching.reply(), StartsWith(R"(*set "a" "x" undefined )"));
  EXPECT_THAT(watching.reply(), StartsWith(R"(*expired "a" undefined "x" )"));
  EXPECT_EQ(watching({"KW.UNWATCH"}), "*unwatched");
  EXPECT_THAT(call({"KW.SET", "a", "1", "PX", "600000"}), StartsWith("*applied"));
  EXPECT_EQ(watching({"PING"}), "+PONG");

  EXPECT_THAT(call({"KW.GET", "a", "VALIDITY"}), testing::MatchesRegex(".* [0-9]{6}"));
  EXPECT_THAT(call({"KW.SET", "a", "2"}), StartsWith("*applied"));
  EXPECT_THAT(call({"KW.GET", "a", "VALIDITY"}), testing::EndsWith(" -1"));
  EXPECT_THAT(call({"KW.SET", "a", "1", "PX", "soon"}), StartsWith("-ERR PX takes"));
  EXPECT_THAT(call({"KW.STATS"}), HasSubstr(R"("expiries":1)"));
}

TEST(caching, the_command_line_scans_invalidates_and_watches) {
  const test_cluster node{
      1, {.flags = {"--namespaces", "{locks: {max_entries: 1, eviction: 'off'}}"}}};
  const auto keyward = [&](words arguments) {
    arguments.insert(arguments.end(), {"--node", node.address(0)});
    return run_keyward(arguments);
  };
  process watching{
      {{keyward_program, "watch", "--keys", "'t'", "--count", "2", "--node", node.address(0)}}};
  ASSERT_TRUE(eventually([&] { return watching.err() == "keyward: watching\n"; }));
  keyward({"set", "t", "a\tb", "--ttl", "5ms"});
  EXPECT_EQ(watching.wait(), 0);
  EXPECT_EQ(watching.out(),
            "set\t\"t\"\t\"a\\tb\"\tundefined\nexpired\t\"t\"\tundefined\t\"a\\tb\"\n");

  keyward({"set", "u:1", "{age: 31}"});
  keyward({"set", "u:2", "{age: 3}"});
  EXPECT_EQ(keyward({"scan", "--where", "{age: M.gt(30)}"}),
            (finished{0, "\"u:1\"\t{\"age\":31}\n"}));
  EXPECT_EQ(keyward({"invalidate"}).status, 2);
  EXPECT_EQ(keyward({"invalidate", "--where", "[1]"}).status, 2);
  EXPECT_EQ(keyward({"set", "k", "1", "--ttl", "10"}).status, 2);
  EXPECT_EQ(keyward({"invalidate", "--values", "{age: 3}"}), (finished{0, "1\n"}));
  EXPECT_EQ(keyward({"invalidate", "--all"}), (finished{0, "1\n"}));

  keyward({"set", "a", "1", "--namespace", "locks"});
  EXPECT_THAT(node.via(0)({"KW.SET", "b", "1", "NS", "locks"}), StartsWith("-FULL "));
  EXPECT_THAT(keyward({"stats", "--json", "--namespace", "locks"}).out,
              HasSubstr(R"("entries":1)"));
  EXPECT_EQ(node.status(0)["namespaces"]["0"]["expiries"], 1);
  EXPECT_THAT(
      run_keyward({"simulate", "--capacity", "2", "--policy", "lru", "-"}, "a\nb\na\nc\n").out,
      testing::EndsWith("\n25.00\n"));
}

} // namespace
} // namespace keyward::test

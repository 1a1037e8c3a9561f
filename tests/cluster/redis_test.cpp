// What Redis's commands do here that a comparison with one Redis server cannot show.
#include "messages/text/redis_text.hpp"
#include "tests/support/test_cluster.hpp"

#include <csignal>

namespace keyward::test {
namespace {

using testing::StartsWith;

TEST(redis, counters_and_transactions_on_one_key_are_atomic_through_every_node) {
  const test_cluster cluster{3};
  std::string script;
  for (int i = 0; i < 100; ++i)
    script += "INCR n\r\nMULTI\r\nINCRBY pair 1\r\nSET other x\r\nINCRBY pair -1\r\nEXEC\r\n";
  std::vector<std::jthread> clients;
  clients.reserve(3);
  for (std::size_t node = 0; node < 3; ++node)
    clients.emplace_back([&, node] {
      const std::string replies = converse(connect_socket(cluster.address(node)), script);
      int whole = 0;
      for (std::size_t at = 0;
           (at = replies.find("*3\r\n:1\r\n+OK\r\n:0\r\n", at)) != std::string::npos; ++at)
        ++whole;
      EXPECT_EQ(whole, 100);
    });
  clients.clear();
  EXPECT_EQ(cluster.via(0)({"INCRBY", "n", "0"}), ":300");
}

TEST(redis, a_watch_is_a_version_check) {
  const test_cluster cluster{3};
  raw_client watching = cluster.via(0);
  EXPECT_EQ(watching({"SET", "k", "1"}), "+OK");
  EXPECT_EQ(watching({"WATCH", "k"}), "+OK");
  EXPECT_EQ(cluster.via(1)({"SET", "k", "1"}), "+OK");
  EXPECT_EQ(watching({"MULTI"}), "+OK");
  EXPECT_EQ(watching({"SET", "k", "2"}), "+QUEUED");
  EXPECT_EQ(watching({"EXEC"}), "nil");

  for (const std::string beyond : {"DBSIZE\r\nSET k 3", "SET k 3\r\nSELECT 7"})
    EXPECT_THAT(converse(connect_socket(cluster.address(0)),
                         "WATCH k\r\nMULTI\r\n" + beyond + "\r\nEXEC\r\n"),
                testing::HasSubstr("-ERR with WATCH"));
  EXPECT_THAT(cluster.via(2)({"KW.GET", "k", "LATEST"}), StartsWith("*\"1\" "));
}

TEST(redis, other_kinds_of_value_read_as_notation_and_numbers_stay_numbers) {
  const test_cluster node{1};
  raw_client call = node.via(0);
  EXPECT_EQ(call({"SELECT", "by name"}), "+OK");
  const auto after = [&](const std::string& held, const words& command) {
    EXPECT_THAT(call({"KW.SET", "k", held}), StartsWith("*applied"));
    const std::string answer = call(command).substr(0, 10);
    const std::string read = call({"KW.GET", "k", "NS", "by name"});
    return answer + " " + read.substr(1, read.rfind(' ') - 1);
  };
  EXPECT_EQ(after("5", {"INCR", "k"}), ":6 6");
  EXPECT_EQ(after("5n", {"DECR", "k"}), ":4 4n");
  EXPECT_EQ(after("'5'", {"INCR", "k"}), ":6 \"6\"");
  EXPECT_EQ(after("5", {"INCRBYFLOAT", "k", "0.5"}), "$5.5 5.5");
  EXPECT_EQ(after("[1]", {"INCR", "k"}), "-ERR value [1]");
  EXPECT_EQ(after("[1]", {"APPEND", "k", "x"}), "-WRONGTYPE [1]");
  EXPECT_EQ(after("[1]", {"STRLEN", "k"}), ":3 [1]");
  EXPECT_EQ(after("'x'", {"SETRANGE", "k", "16777216", "y"}), "-TOOBIG th \"x\"");
  EXPECT_EQ(call({"KW.NAMESPACES"}), "*by name 1");
}

TEST(redis, a_cut_off_node_takes_only_plain_writes) {
  test_cluster cluster{3};
  raw_client call = cluster.via(0);
  EXPECT_EQ(call({"SET", "n", "1"}), "+OK");
  cluster.stop(1, SIGKILL);
  cluster.stop(2, SIGKILL);
  for (const words& each : {words{"INCR", "n"},
                            {"SETNX", "k", "1"},
                            {"EXPIRE", "n", "1"},
                            {"WATCH", "n"},
                            {"DBSIZE"},
                            {"KEYS", "*"}})
    EXPECT_THAT(call(each), testing::AnyOf(StartsWith("-NOQUORUM"), StartsWith("-UNKNOWN")))
        << each[0];
  EXPECT_THAT(call({"INCR", "n"}), StartsWith("-NOQUORUM"));
  EXPECT_EQ(call({"MSET", "a", "1", "b", "2"}), "+OK");
  EXPECT_EQ(call({"MGET", "a", "b", "n"}), "*1 2 1");
}

TEST(redis, edits_count_against_a_bound_by_what_they_can_add) {
  const test_cluster node{
      1,
      {.flags = {"--namespaces", "{'0': {max_bytes: '1MiB', max_entries: 10, eviction: 'off'}}"}}};
  std::string script;
  for (int i = 0; i < 20; ++i)
    script += "EXPIRE absent" + std::to_string(i) + " 10\r\n";
  for (int i = 0; i < 20; ++i)
    script += "SETRANGE k" + std::to_string(i) + " 500000 x\r\n";
  converse(connect_socket(node.address(0)), script);
  raw_client call = node.via(0);
  EXPECT_EQ(call({"DBSIZE"}), ":2");
  EXPECT_THAT(
      call({"MSET", "small", "1", "large", std::string(500'000, 'x')}),
      testing::AllOf(StartsWith("-FULL "), testing::EndsWith("the others have been written")));
  EXPECT_EQ(call({"INCRBYFLOAT", "tiny", "1e-19"}), "$0");
  EXPECT_THAT(call({"KW.SET", "k", "1", "NS", "only written"}), StartsWith("*applied"));
  EXPECT_EQ(node.status(0)["namespaces"]["only written"]["entries"], 1);
}

TEST(redis, a_glob_cannot_cost_far_more_than_its_keys_are_long) {
  std::string stars;
  for (int i = 0; i < 200; ++i)
    stars += "a*";
  const std::string text(65'000, 'a');
  EXPECT_FALSE(glob_matcher{stars + "b"}.matches(text));
  EXPECT_TRUE(glob_matcher{stars + "b"}.matches(text + "b"));
  EXPECT_FAILS(glob_matcher{"*" + text.substr(0, 1000) + "b"}.matches(text), errc::too_big);
}

} // namespace
} // namespace keyward::test

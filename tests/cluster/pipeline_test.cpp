// Commands on one key that arrive together share a request, and must still act one by one.
#include <keyward/keyward.hpp>

#include "tests/support/test_cluster.hpp"

#include <csignal>
#include <set>

namespace keyward::test {
namespace {

using testing::ElementsAre;
using testing::StartsWith;

/// In one write to the socket. The commands are inline, and separated by semicolons.
std::size_t send_pipeline(raw_client& client, std::string commands) {
  std::ranges::replace(commands, ';', '\n');
  client.send_bytes(commands + '\n');
  return 1 + static_cast<std::size_t>(std::ranges::count(commands, '\n'));
}

words replies_of(raw_client& client, std::size_t count) {
  words replies;
  while (replies.size() < count)
    replies.push_back(client.reply());
  return replies;
}

words pipelined(raw_client& client, std::string commands) {
  return replies_of(client, send_pipeline(client, std::move(commands)));
}

/// The node is frozen while they are sent, so that it finds them all at once.
std::vector<words> pipelined_together(test_cluster& cluster, const words& pipelines) {
  std::vector<raw_client> clients;
  while (clients.size() < pipelines.size())
    EXPECT_EQ(clients.emplace_back(cluster.via(0))({"PING"}), "+PONG");
  cluster.signal(0, SIGSTOP);
  std::vector<std::size_t> counts;
  counts.reserve(clients.size());
  for (raw_client& each : clients)
    counts.push_back(send_pipeline(each, pipelines[counts.size()]));
  cluster.signal(0, SIGCONT);
  std::vector<words> replies;
  replies.reserve(clients.size());
  for (raw_client& each : clients)
    replies.push_back(replies_of(each, counts[replies.size()]));
  return replies;
}

TEST(one_key_pipelined, gives_each_command_its_own_reply_and_event_through_any_node) {
  const test_cluster cluster{3};
  ASSERT_TRUE(eventually([&] { return cluster.status(0)["level"] == 2; }));
  const watcher changes = make_cache(connect({cluster.address(0)})).watch({.keys = "k"}).get();
  for (std::size_t node = 0; node < 3; ++node) {
    raw_client client = cluster.via(node);
    EXPECT_THAT(pipelined(client, "SET k 1;INCR k;SET other x;GET k;SETNX k 9;APPEND k x;INCR k;"
                                  "KW.GET k;EXPIRE k 100;TTL k;DEL k;DEL k;GET k"),
                ElementsAre("+OK", ":2", "+OK", "$2", ":0", ":2", StartsWith("-ERR value is not"),
                            StartsWith("*\"2x\""), ":1", ":100", ":1", ":0", "nil"));
    for (const value& expected : {value{"1"}, value{"2"}, value{"2x"}, value{"2x"}, value{}})
      EXPECT_EQ(changes.next().get().value, expected);
  }
}

TEST(one_key_pipelined, keeps_its_order_past_what_one_request_holds) {
  const test_cluster node{1};
  raw_client client = node.via(0);
  const std::string piece(3000, 'x');
  std::string commands = "DEL k";
  for (int i = 0; i < 300; ++i)
    commands += ";APPEND k " + piece + ";INCR n";
  const words replies = pipelined(client, commands);
  for (std::size_t i = 1; i <= 300; ++i) {
    ASSERT_EQ(replies[2 * i - 1], ":" + std::to_string(i * piece.size()));
    ASSERT_EQ(replies[2 * i], ":" + std::to_string(i));
  }
}

TEST(one_key_pipelined, refuses_only_the_commands_that_do_not_fit_and_counts_its_reads) {
  const test_cluster node{1, {.flags = {"--max-bytes", "2KiB", "--eviction", "off"}}};
  raw_client client = node.via(0);
  const std::string large(3000, 'x');
  EXPECT_THAT(pipelined(client, "SET k " + large + ";GET k;SET k 1"),
              ElementsAre(StartsWith("-FULL"), "nil", "+OK"));
  EXPECT_THAT(pipelined(client, "INCR k;GET k;APPEND k " + large + ";INCR k"),
              ElementsAre(":2", "$2", StartsWith("-FULL"), ":3"));
  const namespace_statistics counted = connect({node.address(0)})->statistics("0").get();
  EXPECT_EQ(counted.hits, 1U);
  EXPECT_EQ(counted.misses, 1U);
}

// Each append copies the value, so one request gets through only a few.
TEST(one_key_pipelined, by_many_connections_applies_each_command_once_and_in_its_order) {
  test_cluster node{1};
  constexpr std::size_t start = 40'000;
  ASSERT_EQ(node.via(0)({"SET", "k", std::string(start, 'x')}), "+OK");
  std::set<std::size_t> lengths;
  for (const words& replies :
       pipelined_together(node, words(20, "APPEND k a;APPEND k b;APPEND k c;APPEND k d"))) {
    for (std::size_t last = start; const std::string& each : replies) {
      const std::size_t length = std::stoul(each.substr(1));
      EXPECT_GT(length, std::exchange(last, length));
      lengths.insert(length);
    }
  }
  EXPECT_EQ(lengths.size(), 80U);
  EXPECT_EQ(node.via(0)({"STRLEN", "k"}), ":" + std::to_string(start + 80));
}

TEST(one_key_pipelined, by_many_connections_refuses_only_those_that_are_at_fault) {
  test_cluster node{1, {.flags = {"--max-bytes", "10KiB", "--eviction", "off"}}};
  words filling{"SADD", "k"};
  while (filling.size() < 302)
    filling.push_back("member:" + std::to_string(filling.size()));
  ASSERT_EQ(node.via(0)(filling), ":300");
  const std::string large(7000, 'x');
  EXPECT_THAT(pipelined_together(node, {"SADD k a;SADD k b", "SADD k c;SADD k " + large,
                                        "INCR k;SADD k d", "SADD k e;SISMEMBER k e"}),
              ElementsAre(ElementsAre(":1", ":1"), ElementsAre(":1", StartsWith("-FULL")),
                          ElementsAre(StartsWith("-WRONGTYPE"), ":1"), ElementsAre(":1", ":1")));
  EXPECT_EQ(node.via(0)({"SCARD", "k"}), ":305");
}

TEST(one_key_pipelined, is_still_provisional_on_a_node_that_is_cut_off) {
  test_cluster cluster{3};
  ASSERT_TRUE(eventually([&] { return cluster.status(0)["level"] == 2; }));
  cluster.stop(1, SIGKILL);
  cluster.stop(2, SIGKILL);
  raw_client client = cluster.via(0);
  ASSERT_TRUE(eventually([&] { return client({"INCR", "n"}).starts_with("-NOQUORUM"); }));
  EXPECT_THAT(pipelined(client, "SET k 1;SET k 2;INCR k;GET k"),
              ElementsAre("+OK", "+OK", StartsWith("-NOQUORUM"), "$2"));
}

TEST(one_key_pipelined, does_not_repeat_a_read_behind_a_later_write_that_is_in_doubt) {
  test_cluster cluster{3};
  ASSERT_TRUE(eventually([&] { return cluster.status(0)["level"] == 2; }));
  raw_client client = cluster.via(0);
  ASSERT_EQ(client({"INCR", "k"}), ":1");
  cluster.signal(1, SIGSTOP);
  cluster.signal(2, SIGSTOP);
  const auto unknown = StartsWith("-UNKNOWN");
  EXPECT_THAT(pipelined(client, "INCR k;GET k;INCR k;GET k"),
              ElementsAre(unknown, unknown, unknown, "$1"));
}

} // namespace
} // namespace keyward::test

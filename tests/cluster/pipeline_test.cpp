// Commands on one key that arrive together share a request, and must still act one by one.
#include <keyward/keyward.hpp>

#include "tests/support/test_cluster.hpp"

#include <csignal>

namespace keyward::test {
namespace {

using testing::ElementsAre;
using testing::StartsWith;

/// In one write to the socket. The commands are inline, and separated by semicolons.
words pipelined(raw_client& client, std::string commands) {
  std::ranges::replace(commands, ';', '\n');
  client.send_bytes(commands + '\n');
  words replies;
  for (auto left = std::ranges::count(commands, '\n'); left >= 0; --left)
    replies.push_back(client.reply());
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

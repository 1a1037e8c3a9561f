// What stock Redis clients do, and what they expect in return.
#include <keyward/keyward.hpp>

#include "tests/support/test_cluster.hpp"

#include <fmt/core.h>
#include <netinet/in.h>
#include <sys/socket.h>

#include <csignal>
#include <fstream>
#include <regex>
#include <thread>

namespace keyward::test {
namespace {

using testing::AllOf;
using testing::ContainsRegex;
using testing::HasSubstr;
using testing::StartsWith;

std::string repeated(std::string_view text, std::size_t times) {
  std::string all;
  while (times-- > 0)
    all += text;
  return all;
}

TEST(a_client_that_leaves_unread, has_all_its_whole_commands_run) {
  const test_cluster node{1};
  raw_client other = node.via(0);
  for (int i = 0; i < 20; ++i) {
    const std::string key = "k" + std::to_string(i);
    // Each waits for the one before, so replies are sent to a closed socket between them.
    node.via(0).send_bytes(fmt::format("SELECT 0\r\n{1}SETNX {0} 0\r\nKW.GET {0}\r\nINCR "
                                       "{0}\r\nKW.GET {0}\r\nEXPIRE {0} 100\r\nDEL {0}",
                                       key, repeated("MSET a" + key + " 1 b 1\r\nPING\r\n", 5)));
    ASSERT_TRUE(eventually([&] {
      return other({"TTL", key}).size() >= 3 && other({"TTL", key})[1] != '-';
    })) << i;
    EXPECT_EQ(other({"GET", key}), "$1");
  }
  EXPECT_TRUE(eventually([&] {
    return other({"INFO", "clients"}).find("connected_clients:1\r") != std::string::npos;
  }));
}

TEST(a_pipeline_that_is_sent_before_any_reading, gets_all_its_replies) {
  const test_cluster node{1};
  raw_client client = node.via(0);
  const std::string key(200, 'k');
  const std::string held(1000, 'v');
  ASSERT_EQ(client({"SET", key, held}), "+OK");
  constexpr std::size_t gets = 150'000;
  client.send_bytes(repeated("GET " + key + "\r\n", gets));
  for (std::size_t i = 0; i < gets; ++i)
    ASSERT_EQ(client.reply().size(), 1 + held.size());
  EXPECT_EQ(client({"PING"}), "+PONG");
}

TEST(a_pipeline_that_is_sent_before_any_reading, ends_in_an_error_past_the_limit) {
  const test_cluster node{1};
  raw_client client = node.via(0);
  const std::string piece(60'000, 'v');
  constexpr std::size_t echoes = 3000;
  client.send_bytes(repeated("ECHO " + piece + "\r\n", echoes) + "SET last 1\r\n");
  std::string reply;
  std::size_t answered = 0;
  while ((reply = client.reply()).size() == 1 + piece.size())
    ++answered;
  EXPECT_THAT(reply, StartsWith("-TOOBIG a pipeline may have"));
  EXPECT_THAT(answered, AllOf(testing::Gt(2000U), testing::Lt(echoes)));
  EXPECT_EQ(client.reply(), "closed");
  EXPECT_EQ(node.via(0)({"GET", "last"}), "nil");
}

TEST(a_stopping_node, applies_a_pipeline_whole_or_not_at_all) {
  test_cluster cluster{3};
  constexpr int length = 300;
  std::string pipeline;
  for (int i = 0; i < length; ++i)
    pipeline += "INCR n" + std::to_string(i % 7) + "\r\nMSET a 1 b 1\r\n";
  std::atomic<int> finished = 0;
  std::set<std::string> in_last;
  std::jthread sender{[&] {
    raw_client client = cluster.via(0);
    for (; finished < 10'000; ++finished) {
      client.send_bytes(pipeline);
      in_last.clear();
      for (int i = 0; i < 2 * length; ++i) {
        const std::string reply = client.reply();
        in_last.insert(reply[0] == ':' || reply[0] == '+' ? "done" : reply.substr(0, 8));
      }
      if (in_last != std::set<std::string>{"done"})
        return;
    }
  }};
  ASSERT_TRUE(eventually([&] { return finished >= 2; }));
  EXPECT_EQ(cluster.stop(0, SIGTERM), 0);
  sender.join();
  EXPECT_THAT(in_last, testing::IsSubsetOf({"-LOADING", "closed"}));
  int total = 0;
  for (int i = 0; i < 7; ++i)
    total += std::stoi(cluster.via(1)({"INCRBY", "n" + std::to_string(i), "0"}).substr(1));
  EXPECT_EQ(total, finished * length);
}

TEST(redis_error_words, replace_keywards_in_redis_commands_alone) {
  test_cluster cluster{
      3, {.flags = {"--redis-error-words", "true", "--max-bytes", "2KiB", "--eviction", "off"}}};
  raw_client client = cluster.via(0);
  const std::string large(3000, 'x');
  EXPECT_THAT(client({"SET", "k", large}), StartsWith("-OOM max_bytes"));
  EXPECT_THAT(client({"KW.SET", "k", '"' + large + '"'}), StartsWith("-FULL "));
  cluster.stop(1, SIGKILL);
  cluster.stop(2, SIGKILL);
  ASSERT_TRUE(eventually([&] { return client({"INCR", "n"}).starts_with("-NOREPLICAS "); }));
  EXPECT_THAT(client({"KW.GET", "n", "LATEST"}), StartsWith("-NOQUORUM "));
  EXPECT_THAT(client({"DBSIZE"}), StartsWith("-NOREPLICAS "));
  EXPECT_THAT(
      converse(client.socket(),
               "MULTI\r\nINCR n\r\nECHO \"\\r\\n-NOQUORUM \\r\\n\"\r\nINCR m\r\nEXEC\r\n"),
      ContainsRegex("\\*3\r\n-NOREPLICAS [^\r]*\r\n\\$14\r\n\r\n-NOQUORUM \r\n\r\n-NOREPLICAS "));
}

TEST(info, has_what_tools_parse_and_counts_deadlines_across_a_restart) {
  test_cluster node{1, {.flags = {"--eviction", "lru"}}};
  converse(
      connect_socket(node.address(0)),
      "SET a 1 EX 1000\r\nSET b 1 EX 3000\r\nSET c 1 EX 5\r\nPERSIST c\r\nSET d 1 EX 9\r\nDEL d\r\n"
      "SELECT 3\r\nSET a 1\r\n");
  const auto expect_keyspace = [&] {
    EXPECT_THAT(node.via(0)({"INFO", "keyspace"}),
                AllOf(ContainsRegex("db0:keys=3,expires=2,avg_ttl=(2000|19[0-9][0-9])000\r"),
                      HasSubstr("db3:keys=1,expires=0,avg_ttl=0\r")));
  };
  expect_keyspace();
  EXPECT_THAT(node.via(0)({"INFO"}),
              AllOf(ContainsRegex("uptime_in_seconds:[0-9]+\r"), HasSubstr("blocked_clients:0\r"),
                    HasSubstr("maxmemory_policy:allkeys-lru\r")));
  // So that the deadlines come from the key table, and not from the journal.
  ASSERT_EQ(node.via(0)({"SET", "c", "the last to be folded"}), "+OK");
  ASSERT_TRUE(eventually([&] {
    return read_file(node.data(0) + "/table.mdb").find("last to be folded") != std::string::npos;
  }));
  node.stop(0, SIGKILL);
  node.start(0);
  node.settle();
  expect_keyspace();
}

TEST(small_commands, answer_as_redis_does) {
  const test_cluster node{1};
  raw_client call = node.via(0);
  for (const std::string name : {"CLIENT", "CONFIG", "COMMAND"})
    EXPECT_THAT(converse(connect_socket(node.address(0)), name + " help\r\n"),
                HasSubstr("\r\n+" + name + " <subcommand> "));
  const std::time_t before = std::time(nullptr);
  const std::string time = call({"TIME"});
  EXPECT_THAT(time, testing::MatchesRegex("\\*[0-9]+ [0-9]{1,6}"));
  EXPECT_THAT(std::stoll(time.substr(1)),
              AllOf(testing::Ge(before), testing::Le(std::time(nullptr) + 1)));
  ASSERT_EQ(call({"SET", "k", "v"}), "+OK");
  EXPECT_EQ(call({"PEXPIREAT", "k", "9223372036854770000"}), ":1");
  EXPECT_EQ(call({"EXPIRE", "k", "9000000000000000"}), ":1");
  EXPECT_EQ(call({"GET", "k"}), "$v");
  EXPECT_THAT(call({"PEXPIRE", "k", "9223372036854770000"}),
              StartsWith("-ERR invalid expire time"));
  EXPECT_THAT(call({"EXPIREAT", "k", "9223372036854770000"}),
              StartsWith("-ERR invalid expire time"));
  EXPECT_THAT(converse(call.socket(), "ROLE\r\n"),
              StartsWith("*3\r\n$6\r\nmaster\r\n:0\r\n*0\r\n"));
}

/// When the node will first probe its end of the connection, by the kernel's table of sockets.
std::chrono::seconds time_to_probe(const raw_client& client) {
  sockaddr_in own{};
  socklen_t size = sizeof own;
  ::getsockname(client.socket().get(), reinterpret_cast<sockaddr*>(&own), &size);
  const std::regex line{fmt::format(":[0-9A-F]{{4}} {:08X}:{:04X} 01 [0-9A-F:]+ 02:([0-9A-F]+)",
                                    own.sin_addr.s_addr, ntohs(own.sin_port))};
  std::ifstream table{"/proc/net/tcp"};
  std::smatch found;
  for (std::string text; std::getline(table, text);)
    if (std::regex_search(text, found, line))
      return std::chrono::seconds{std::stoll(found[1], nullptr, 16) / ::sysconf(_SC_CLK_TCK)};
  return {};
}

TEST(an_idle_connection, is_probed_after_the_keepalive) {
  for (const auto& [flags, seconds] :
       {std::pair{words{}, 300}, {words{"--keepalive", "20m"}, 1200}}) {
    const test_cluster node{1, {.flags = flags}};
    raw_client client = node.via(0);
    ASSERT_EQ(client({"PING"}), "+PONG");
    std::chrono::seconds left{};
    ASSERT_TRUE(eventually([&] { return (left = time_to_probe(client)).count() > 0; }));
    EXPECT_THAT(left.count(), AllOf(testing::Gt(seconds - 60), testing::Le(seconds)));
  }
}

} // namespace
} // namespace keyward::test

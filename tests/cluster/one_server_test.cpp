// A cluster of real processes behaves as one server: fresh reads, failover and transactions.
#include "tests/support/test_cluster.hpp"

#include <fmt/core.h>

#include <csignal>
#include <iterator>
#include <random>
#include <set>
#include <sstream>
#include <thread>

namespace keyward::test {
namespace {

using testing::EndsWith;
using testing::HasSubstr;
using testing::StartsWith;

std::string say(const test_cluster& cluster, std::size_t node, const std::string& commands) {
  return converse(connect_socket(cluster.address(node)), commands);
}

TEST(fresh_reads, see_every_login_and_logout_through_any_node) {
  const test_cluster cluster{5};
  std::deque<raw_client> nodes;
  for (std::size_t node = 0; node < 5; ++node)
    nodes.push_back(cluster.via(node));
  for (std::size_t i = 0; i < 300; ++i) {
    const std::string key = fmt::format("session:{}", i % 40);
    raw_client& reader = nodes[i / 5 % 5];
    ASSERT_EQ(nodes[i % 5]({"SET", key, std::to_string(i)}), "+OK");
    ASSERT_EQ(reader({"GET", key}), fmt::format("${}", i));
    ASSERT_EQ(nodes[i % 5]({"DEL", key}), ":1");
    reader.send_bytes(fmt::format("EXISTS {0} other\r\nTTL {0}\r\nGET {0}\r\n", key));
    for (const char* expected : {":0", ":-2", "nil"})
      ASSERT_EQ(reader.reply(), expected);
  }
}

TEST(fresh_reads, give_way_to_the_copy_unless_the_namespace_says_latest) {
  test_cluster cluster{
      3, {.flags = {"--namespaces", "{strict: {reads: 'latest'}, loose: {reads: 'recent'}}"}}};
  raw_client call = cluster.via(0);
  for (const char* name : {"strict", "loose", "0"}) {
    ASSERT_EQ(call({"SELECT", name}), "+OK");
    ASSERT_EQ(call({"SET", "k", "v"}), "+OK");
  }
  const auto unconfirmed = [&] { return cluster.status(0)["unconfirmed_reads"]; };
  cluster.signal(1, SIGSTOP);
  cluster.signal(2, SIGSTOP);
  EXPECT_EQ(say(cluster, 0, "READONLY\r\nGET k\r\nREADWRITE\r\nSELECT loose\r\nGET k\r\n"),
            "+OK\r\n$1\r\nv\r\n+OK\r\n+OK\r\n$1\r\nv\r\n+OK\r\n");
  EXPECT_THAT(call({"KW.GET", "k"}), StartsWith("*\"v\""));
  EXPECT_EQ(unconfirmed(), 0);
  EXPECT_EQ(call({"GET", "k"}), "$v");
  EXPECT_EQ(unconfirmed(), 1);
  EXPECT_THAT(say(cluster, 0, "SELECT strict\r\nGET k\r\n"), HasSubstr("-NOQUORUM"));
  EXPECT_EQ(call({"STRLEN", "k"}), ":1");
  EXPECT_EQ(unconfirmed(), 2);
  EXPECT_THAT(say(cluster, 0, "MULTI\r\nGET k\r\nGET j\r\nEXEC\r\n"), HasSubstr("-NOQUORUM"));

  // A node that is cut off still takes a transaction of plain writes, and no other.
  EXPECT_THAT(say(cluster, 0, "MULTI\r\nSET a 1\r\nINCR b\r\nEXEC\r\nGET a\r\n"),
              EndsWith("$-1\r\n+OK\r\n"));
  EXPECT_THAT(say(cluster, 0, "MULTI\r\nSET a 1\r\nDEL k\r\nEXEC\r\nGET a\r\n"),
              EndsWith("*2\r\n+OK\r\n:1\r\n$1\r\n1\r\n+OK\r\n"));
}

/// Clients at two nodes move money among accounts in each way that Redis has, and add them up.
class bank {
public:
  static constexpr int accounts = 8;

  explicit bank(const test_cluster& cluster) : cluster_{cluster} {
    EXPECT_THAT(say(cluster, 0, "SET left token\r\n"), StartsWith("+OK"));
    for (unsigned seed = 0; seed < 8; ++seed)
      clients_.emplace_back([this, seed](const std::stop_token& stop) { work(seed, stop); });
  }

  [[nodiscard]] bool goes_on() const {
    const int enough = transfers_ + 200;
    return eventually([&] { return transfers_ >= enough; });
  }

  void check() {
    clients_.clear();
    EXPECT_EQ(cluster_.via(2)({"GET", "transfers"}), fmt::format("${}", transfers_.load()));
    EXPECT_EQ(cluster_.via(2)({"GET", "singles"}), fmt::format("${}", singles_.load()));
    for (std::size_t node = 0; node < 3; ++node)
      EXPECT_TRUE(eventually([&] { return cluster_.status(node)["intents"] == 0; }));
  }

  static std::string transfer(std::mt19937& random) {
    return fmt::format("MULTI\r\nDECRBY account{} 5\r\nINCRBY account{} 5\r\n", random() % accounts,
                       random() % accounts);
  }

private:
  static constexpr int max_rounds = 20'000;

  void work(unsigned seed, const std::stop_token& stop) {
    std::mt19937 random{seed};
    for (int round = 0; round < max_rounds && !stop.stop_requested(); ++round) {
      // The third node's clients may get no answer, so their transfers are not counted.
      if (seed >= 6) {
        if (const file_descriptor socket = connect_socket(cluster_.address(2)))
          converse(socket, transfer(random) + "EXEC\r\n");
        std::this_thread::sleep_for(std::chrono::milliseconds{2});
        continue;
      }
      const std::string replies =
          say(cluster_, seed % 2, transfer(random) + "INCR transfers\r\nEXEC\r\nINCR singles\r\n");
      ASSERT_THAT(replies, testing::Not(testing::ContainsRegex("\n[-*]-?[A-Z1]"))) << replies;
      ++transfers_;
      ++singles_;
      say(cluster_, seed % 2, round % 2 == 0 ? "RENAME left right\r\n" : "RENAME right left\r\n");
      audit(seed % 2);
    }
  }

  void audit(std::size_t node) {
    std::string commands = "MULTI\r\nEXISTS left right\r\n";
    for (int i = 0; i < accounts; ++i)
      commands += fmt::format("GET account{}\r\n", i);
    const std::string replies = say(cluster_, node, commands + "EXEC\r\n");
    const std::size_t start = replies.find("*9\r\n:1\r\n");
    ASSERT_NE(start, std::string::npos) << replies;
    int total = 0;
    std::istringstream lines{replies.substr(start + 8)};
    for (std::string line; std::getline(lines, line);)
      total += line[0] == '$' || line[0] == '+' ? 0 : std::stoi(line);
    ASSERT_EQ(total, 0) << replies;
  }

  const test_cluster& cluster_;
  std::atomic<int> transfers_ = 0;
  std::atomic<int> singles_ = 0;
  std::vector<std::jthread> clients_;
};

TEST(transfers, stay_whole_and_meet_no_error_while_another_node_is_killed) {
  test_cluster cluster{3};
  bank clients{cluster};
  for (int round = 0; round < 2; ++round) {
    EXPECT_TRUE(clients.goes_on());
    cluster.stop(2, SIGKILL);
    EXPECT_TRUE(clients.goes_on());
    cluster.start(2);
    cluster.settle();
  }
  clients.check();
}

TEST(transfers, stay_whole_and_meet_no_error_while_another_node_is_frozen_or_cut_off) {
  test_cluster cluster{3, {.cuttable = true}};
  bank clients{cluster};
  EXPECT_TRUE(clients.goes_on());
  cluster.signal(2, SIGSTOP);
  EXPECT_TRUE(clients.goes_on());
  cluster.signal(2, SIGCONT);
  cluster.settle();
  EXPECT_TRUE(clients.goes_on());
  cluster.isolate(2);
  EXPECT_TRUE(clients.goes_on());
  cluster.heal();
  cluster.settle();
  clients.check();
}

TEST(transaction, is_whole_after_a_lone_node_is_killed_in_the_middle_of_it) {
  test_cluster node{1};
  std::string add_to_all = "MULTI\r\n";
  words read_all{"MGET"};
  for (int i = 0; i < 50; ++i)
    add_to_all += "INCR " + read_all.emplace_back(std::to_string(i)) + "\r\n";
  add_to_all += "EXEC\r\n";
  std::atomic<int> acknowledged = 0;
  for (int round = 1; round <= 3; ++round) {
    std::jthread client{[&] {
      for (int left = 10'000; left > 0 && say(node, 0, add_to_all).find("*50") != std::string::npos;
           --left)
        ++acknowledged;
    }};
    const int enough = acknowledged + 20;
    EXPECT_TRUE(eventually([&] { return acknowledged >= enough; }));
    node.stop(0, SIGKILL);
    client.join();
    node.start(0);
    node.settle();
    EXPECT_TRUE(eventually([&] { return node.status(0)["intents"] == 0; }));
    std::istringstream counts{node.via(0)(read_all).substr(1)};
    const std::set<int> distinct{std::istream_iterator<int>{counts}, {}};
    EXPECT_THAT(distinct, testing::ElementsAre(testing::AllOf(testing::Ge(acknowledged.load()),
                                                              testing::Le(acknowledged + round))));
  }
}

TEST(transaction, watches_many_keys_and_aborts_only_if_one_has_changed) {
  const test_cluster cluster{3};
  for (const auto& [meddling, answer] :
       {std::pair<words, std::string>{{"SET", "unwatched", "1"}, "*2\r\n+OK\r\n:1\r\n"},
        {{"DEL", "absent"}, "*2\r\n+OK\r\n:2\r\n"},
        {{"SET", "absent", "1"}, "*-1\r\n"},
        {{"APPEND", "read", "x"}, "*-1\r\n"}}) {
    raw_client watching = cluster.via(0);
    ASSERT_EQ(watching({"WATCH", "read", "absent", "written"}), "+OK");
    ASSERT_THAT(cluster.via(1)(meddling), testing::Not(StartsWith("-")));
    EXPECT_THAT(converse(watching.socket(), "MULTI\r\nSET written 1\r\nINCR count\r\nEXEC\r\n"),
                EndsWith(answer + "+OK\r\n"));
  }
}

TEST(transaction, copies_between_namespaces_and_refuses_to_copy_without_bound) {
  const test_cluster cluster{3};
  raw_client call = cluster.via(0);
  ASSERT_EQ(call({"SET", "k", std::string(std::size_t{1} << 20U, 'x'), "EX", "1000"}), "+OK");
  EXPECT_EQ(call({"COPY", "k", "k", "DB", "7"}), ":1");
  EXPECT_THAT(say(cluster, 1, "SELECT 7\r\nSTRLEN k\r\nPERSIST k\r\n"),
              HasSubstr(":1048576\r\n:1\r\n"));
  std::string commands = "MULTI\r\n";
  for (int i = 0; i < 100; ++i)
    commands += fmt::format("COPY k {}\r\n", i);
  EXPECT_THAT(say(cluster, 0, commands + "EXEC\r\n"), HasSubstr("-TOOBIG"));
  EXPECT_EQ(call({"DBSIZE"}), ":1");
}

TEST(failure_timeout, outside_its_range_is_refused) {
  const scratch_directory files;
  for (const char* setting : {"199ms", "11s"})
    EXPECT_THAT(run_keyward({"serve", "--data", files / "data", "--listen", fresh_address(),
                             "--peer", fresh_address(), "--failure-timeout", setting}),
                testing::FieldsAre(2, "", HasSubstr("must be from 200 ms to 10 s")));
}

TEST(kw_mset, sets_all_its_keys_or_none_and_once) {
  const test_cluster cluster{3};
  raw_client call = cluster.via(0);
  const words order{"KW.MSET", "ID",    "order-1", "SET", "tea",      "0", "IF",
                    "1",       "SET",   "milk",    "0",   "IF",       "1", "PX",
                    "60000",   "CHECK", "shut",    "IF",  "undefined"};
  ASSERT_THAT(call({"KW.MSET", "SET", "tea", "1", "SET", "milk", "1"}), StartsWith("*applied 1 "));
  const std::string first = call(order);
  EXPECT_THAT(first, testing::MatchesRegex("\\*applied 0 [0-9.]+ 0 [0-9.]+ undefined [0-9.]+"));
  EXPECT_THAT(cluster.via(1)(order), StartsWith("*applied 0 "));
  EXPECT_EQ(call({"PERSIST", "milk"}), ":1");

  EXPECT_THAT(call({"KW.MSET", "SET", "new", "1", "SET", "tea", "5", "IF", "M.gt(0)"}),
              StartsWith("*mismatch undefined "));
  EXPECT_THAT(call({"KW.MSET", "SET", "new", "1", "CHECK", "tea", "VERSION", "1.1000001"}),
              StartsWith("*stale undefined "));
  EXPECT_EQ(call({"EXISTS", "new"}), ":0");
  for (const auto& [rest, cause] :
       {std::pair<words, std::string>{{"SET", "a", "1", "CHECK", "a"}, "names a key twice"},
        {{"SET", "a"}, "SET needs a key and a value"},
        {{"ID", "x"}, "at least one SET or CHECK"},
        {{"CHECK", "a", "PX", "1"}, "unknown option"},
        {{"SET", "a", "1", "NS", "b"}, "NS goes before"}})
    EXPECT_THAT(call(words{"KW.MSET"} + rest), HasSubstr(cause));
}

} // namespace
} // namespace keyward::test

// Limits, and real nodes that are given more than they can take.
#include <keyward/keyward.hpp>

#include "node/resp/resp_writer.hpp"
#include "node/status/client_meter.hpp"
#include "tests/support/test_cluster.hpp"

#include <sys/resource.h>
#include <sys/socket.h>

#include <csignal>

namespace keyward::test {
namespace {

using testing::AllOf;
using testing::AnyOf;
using testing::HasSubstr;
using testing::Not;
using testing::StartsWith;

constexpr std::size_t mib = std::size_t{1} << 20U;

/// Each bound is a small part of what the test offers, so it tells a level from a slope.
void expect_memory_under(const process& node, std::size_t bytes) {
#ifdef __SANITIZE_ADDRESS__
  bytes *= 4; // For what the sanitizer keeps.
#endif
  EXPECT_LT(node.anonymous_bytes(), bytes);
}

std::string repeated(const words& command, std::size_t times) {
  std::string bytes;
  for (std::size_t i = 0; i < times; ++i)
    resp::array(bytes, command);
  return bytes;
}

/// Sends as much as the other end takes now, and returns the rest.
std::string_view offer(const raw_client& to, std::string_view bytes) {
  const ssize_t sent =
      ::send(to.socket().get(), bytes.data(), bytes.size(), MSG_NOSIGNAL | MSG_DONTWAIT);
  return bytes.substr(static_cast<std::size_t>(std::max<ssize_t>(sent, 0)));
}

class one_node : public testing::Test {
protected:
  [[nodiscard]] std::uint64_t commands() const {
    return node.status(0)["commands"].as<std::uint64_t>();
  }

  /// Waits until the node has done all that it is going to.
  void let_it_work() const {
    std::uint64_t before = 0;
    EXPECT_TRUE(eventually([&] { return std::exchange(before, commands()) + 1 == before; }));
  }

  test_cluster node{1};
  raw_client call = node.via(0);
};

TEST_F(one_node, each_limit_is_reached_and_one_more_is_refused_by_name) {
  const auto nested = [](std::size_t depth) {
    return std::string(depth, '[') + std::string(depth, ']');
  };
  const std::vector<std::pair<std::function<words(std::size_t)>, std::size_t>> limits{
      {[](std::size_t size) {
         return words{"KW.SET", std::string(size, 'k'), "1"};
       },
       max_key_bytes},
      {[](std::size_t size) {
         return words{"SET", "k", std::string(size, 'v')};
       },
       max_value_bytes},
      {[&](std::size_t size) {
         return words{"KW.SET", "k", nested(size)};
       },
       max_nesting},
      {[](std::size_t size) {
         return words{"KW.SET", "k", "1", "NS", std::string(size, 'n')};
       },
       max_namespace_bytes},
      {[](std::size_t size) {
         return words{"KW.SET", "k", "1", "ID", std::string(size, 'i')};
       },
       max_request_id_bytes}};
  for (const auto& [command, limit] : limits) {
    EXPECT_THAT(call(command(limit)), Not(StartsWith("-"))) << limit;
    EXPECT_THAT(call(command(limit + 1)),
                AllOf(StartsWith("-TOOBIG"), HasSubstr(std::to_string(limit))));
  }
}

TEST_F(one_node, a_costly_pattern_is_refused_by_a_guard_a_scan_and_a_watch) {
  std::string numbers = "0";
  for (int i = 1; i < 10'000; ++i)
    numbers += ',' + std::to_string(i);
  const std::string costly = "M.arrayOf(M.or(" + numbers + "))";
  raw_client watcher = node.via(0);
  ASSERT_EQ(watcher({"KW.WATCH", "VALUES", costly}), "*watching");
  ASSERT_THAT(call({"KW.SET", "k", '[' + numbers + ']'}), StartsWith("*applied"));

  const auto refusal = AllOf(StartsWith("-TOOBIG"), HasSubstr("steps"));
  EXPECT_THAT(call({"KW.SET", "k", "1", "IF", costly}), refusal);
  std::string page = "*0 ";
  do
    page = call({"KW.SCAN", page.substr(1, page.find(' ') - 1), "VALUES", costly});
  while (page.starts_with('*') && !page.starts_with("*0 "));
  EXPECT_THAT(page, refusal);
  std::string told = watcher.reply();
  if (told == "*gap")
    told = watcher.reply();
  EXPECT_THAT(told, refusal);
  EXPECT_EQ(watcher({"KW.WATCH"}), "*watching");
}

TEST_F(one_node, a_value_whose_notation_is_ten_times_its_size_is_read_back) {
  constexpr std::size_t count = 11'000'000;
  std::string notation = "[";
  for (std::size_t i = 0; i < count; ++i)
    notation += "undefined,";
  notation.back() = ']';
  EXPECT_TRUE(call({"KW.SET", "k", notation}).starts_with("*applied " + notation));
}

TEST_F(one_node, clients_that_leave_before_their_replies_leave_nothing_behind) {
  for (int i = 0; i < 3000; ++i)
    node.via(0).send({"INCR", "count"});
  EXPECT_TRUE(eventually([&] { return call({"GET", "count"}) == "$3000"; }));
  EXPECT_TRUE(eventually(
      [&] { return call({"INFO"}).find("connected_clients:1\r") != std::string::npos; }));
}

TEST_F(one_node, an_announced_length_costs_nothing) {
  std::vector<raw_client> boasters;
  for (int i = 0; i < 200; ++i)
    boasters.emplace_back(node.via(0)).send_bytes("*1000000\r\n$3\r\nSET\r\n$90000000\r\nv");
  raw_client greedy = node.via(0);
  greedy.send_bytes("*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$4000000000\r\n");
  EXPECT_THAT(greedy.reply(), StartsWith("-TOOBIG"));
  expect_memory_under(node.running(0), 64 * mib);
}

TEST_F(one_node, a_command_on_very_many_keys_is_served_and_one_with_too_large_a_reply_is_not) {
  words command{"MSET"};
  for (int i = 0; i < 30'000; ++i)
    command.insert(command.end(), {std::to_string(i), "v"});
  EXPECT_EQ(call(command), "+OK");
  EXPECT_EQ(call({"DBSIZE"}), ":30000");

  ASSERT_EQ(call({"SET", "large", std::string(max_value_bytes, 'v')}), "+OK");
  command.assign(18, "large");
  command[0] = "MGET";
  EXPECT_THAT(call(command), AllOf(StartsWith("-TOOBIG"), HasSubstr("256 MiB")));
}

TEST_F(one_node, clients_that_never_read_hold_a_bounded_amount_and_nobody_up) {
  ASSERT_EQ(call({"SET", "large", std::string(mib, 'v')}), "+OK");
  std::vector<raw_client> deaf;
  const auto add_deaf = [&](const words& command) {
    deaf.emplace_back(node.via(0)).send_bytes(repeated(command, 1000));
  };
  add_deaf({"GET", "large"});
  let_it_work();
  expect_memory_under(node.running(0), 256 * mib);

  for (int i = 0; i < 40; ++i)
    add_deaf(i % 2 == 0 ? words{"GET", "large"} : words{"KW.GET", "large", "LATEST"});
  let_it_work();
  expect_memory_under(node.running(0), 1024 * mib);
  EXPECT_EQ(call({"INCR", "n"}), ":1");
}

TEST_F(one_node, commands_that_are_never_finished_give_way_and_their_connections_stay_usable) {
  const std::string most(15 * mib, 'v');
  std::vector<raw_client> slow;
  for (int i = 0; i < 100; ++i) {
    slow.emplace_back(node.via(0))
        .send_bytes("*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$" + std::to_string(most.size() + 1) + "\r\n");
    slow.back().send_bytes(most);
  }
  expect_memory_under(node.running(0), 1024 * mib);
  int refused = 0;
  for (raw_client& each : slow) {
    each.send_bytes("v\r\n");
    const std::string reply = each.reply();
    EXPECT_THAT(reply, AnyOf("+OK", StartsWith("-OVERLOADED")));
    refused += reply == "+OK" ? 0 : 1;
    EXPECT_EQ(each({"PING"}), "+PONG");
  }
  EXPECT_GT(refused, 60);
}

TEST_F(one_node, a_tagged_command_that_gives_way_is_never_answered_without_its_tag) {
  const std::string most(15 * mib, 'v');
  std::vector<raw_client> slow;
  for (int i = 0; i < 45; ++i)
    slow.emplace_back(node.via(0))
        .send_bytes("*4\r\n$6\r\nKW.TAG\r\n$1\r\n7\r\n$6\r\nEXISTS\r\n$" +
                    std::to_string(most.size() + 1) + "\r\n" + most);
  std::multiset<std::string> replies;
  for (raw_client& each : slow) {
    each.send_bytes("v\r\n");
    replies.insert(each.reply());
  }
  EXPECT_THAT(replies, testing::Each(AnyOf("+@7", "closed")));
  EXPECT_GT(replies.count("closed"), 0U);
}

TEST_F(one_node, serves_ten_thousand_connections_and_refuses_the_next) {
  rlimit own{};
  ::getrlimit(RLIMIT_NOFILE, &own);
  if (own.rlim_max < max_connections + 1024)
    GTEST_SKIP() << "this process may not open so many files";
  own.rlim_cur = own.rlim_max;
  ::setrlimit(RLIMIT_NOFILE, &own);

  std::vector<raw_client> crowd;
  ASSERT_EQ(call({"SET", "n", "0"}), "+OK");
  while (crowd.size() + 1 < max_connections)
    ASSERT_EQ(crowd.emplace_back(node.via(0))({"PING"}), "+PONG") << crowd.size();
  EXPECT_EQ(node.via(0).reply(), "-OVERLOADED max number of clients reached (10000)");
  for (raw_client& each : crowd)
    each.send({"INCR", "n"});
  for (raw_client& each : crowd)
    ASSERT_THAT(each.reply(), StartsWith(":"));
  EXPECT_EQ(call({"GET", "n"}), "$9999");
  expect_memory_under(node.running(0), 256 * mib);
  crowd.pop_back();
  EXPECT_TRUE(eventually([&] { return node.via(0)({"PING"}) == "+PONG"; }));
}

TEST(few_descriptors, are_kept_for_the_peers_and_clients_are_told) {
  test_cluster cluster{3};
  raw_client early = cluster.via(0);
  ASSERT_EQ(early({"PING"}), "+PONG");
  cluster.running(0).limit(RLIMIT_NOFILE, 200);
  std::vector<raw_client> crowd;
  std::string reply;
  while (crowd.size() < 300 && (reply = crowd.emplace_back(cluster.via(0))({"PING"})) == "+PONG") {
  }
  EXPECT_THAT(reply, AllOf(StartsWith("-OVERLOADED"), HasSubstr("file descriptors")));

  // The node can take a write only if it has made a new link.
  cluster.stop(1, SIGKILL);
  cluster.start(1);
  cluster.stop(2, SIGKILL);
  EXPECT_TRUE(eventually([&] { return early({"INCR", "n"}).starts_with(':'); }));
}

TEST_F(one_node, with_no_descriptor_left_callers_are_told_and_the_rest_are_served) {
  ASSERT_EQ(call({"PING"}), "+PONG");
  const std::size_t limit = node.running(0).open_descriptors() + 80;
  node.running(0).limit(RLIMIT_NOFILE, limit);
  std::vector<file_descriptor> hoard;
  EXPECT_TRUE(eventually([&] {
    for (int i = 0; i < 100 && hoard.size() < 900; ++i)
      hoard.push_back(connect_socket(node.peer_address(0)));
    return node.via(0)({"PING"}).starts_with("-OVERLOADED the node has no file descriptors");
  }));
  EXPECT_EQ(call({"INCR", "n"}), ":1");
  hoard.clear();
  EXPECT_TRUE(eventually([&] { return node.via(0)({"PING"}) == "+PONG"; }));
}

TEST(a_node_with_many_cores, serves_one_key_through_every_thread_and_keeps_its_limit_on_callers) {
  const test_cluster node{1, {.flags = {"--cores", "8"}}};
  node.running(0).limit(RLIMIT_NOFILE, 200);
  std::vector<raw_client> clients;
  std::string answer;
  while (clients.size() < 200 &&
         (answer = clients.emplace_back(node.address(0))({"INCR", "n"})).starts_with(':'))
    EXPECT_EQ(answer, ':' + std::to_string(clients.size()));
  EXPECT_THAT(answer, testing::StartsWith("-OVERLOADED max number of clients reached (136"));
  EXPECT_EQ(clients[1]({"GET", "n"}), '$' + std::to_string(clients.size() - 1));
}

TEST(a_frozen_peer, is_not_buffered_for) {
  test_cluster cluster{3};
  const std::string key = cluster.find_key([](const auto& replicas) { return replicas[0] == 0; });
  cluster.signal(2, SIGSTOP);
  raw_client writer = cluster.via(0);
  const words command{"SET", key, std::string(4 * mib, 'v')};
  for (int i = 0; i < 200; ++i)
    ASSERT_EQ(writer(command), "+OK");
  expect_memory_under(cluster.running(0), 400 * mib);
  cluster.signal(2, SIGCONT);
  cluster.settle();
}

TEST(more_writes_than_the_disks_take, are_slowed_or_refused_and_cause_no_failover) {
  test_cluster cluster{3};
  std::vector<std::pair<raw_client, std::string_view>> flood;
  std::string writes;
  for (int i = 0; i < 4000; ++i)
    resp::array(writes, {"SET", std::to_string(i), std::string(1000, 'v')});
  while (flood.size() < 200)
    flood.emplace_back(cluster.via(flood.size() % 3), writes);

  raw_client modest = cluster.via(0);
  int applied = 0;
  for (int round = 0; round < 12; ++round) {
    for (auto& [client, unsent] : flood)
      unsent = offer(client, unsent);
    const std::string reply = modest({"INCR", "n"});
    applied += reply.starts_with(':') ? 1 : 0;
    ASSERT_THAT(reply, AnyOf(":" + std::to_string(applied), StartsWith("-OVERLOADED")));
    expect_memory_under(cluster.running(0), 512 * mib);
  }
  EXPECT_GT(applied, 0);
  for (std::size_t node = 0; node < 3; ++node)
    EXPECT_THAT(cluster.log(node), Not(HasSubstr("is down")));
}

} // namespace
} // namespace keyward::test

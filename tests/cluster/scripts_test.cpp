// Scripts on real nodes. Their replies are compared with Redis's in tests/clients, and the sandbox
// has tests/lua.
#include "tests/support/test_cluster.hpp"

#include <fmt/core.h>

#include <csignal>
#include <thread>

namespace keyward::test {
namespace {

using testing::AllOf;
using testing::HasSubstr;
using testing::StartsWith;

const std::string counting_script = "return redis.call('INCR', KEYS[1])";
const std::string long_loop = " for i = 1, 300000 do end ";

TEST(scripts, run_through_any_node_once_one_has_them) {
  test_cluster cluster{3};
  const std::string digest = cluster.via(0)({"SCRIPT", "LOAD", counting_script}).substr(1);
  cluster.stop(0, SIGKILL);
  EXPECT_EQ(cluster.via(1)({"EVALSHA", digest, "1", "n"}), ":1");
  cluster.start(0);
  cluster.settle();
  EXPECT_EQ(cluster.via(0)({"SCRIPT", "SHOW", digest}), "$" + counting_script);
  EXPECT_EQ(cluster.via(0)({"EVALSHA", digest, "1", "n"}), ":2");
  ASSERT_EQ(cluster.via(2)({"SCRIPT", "FLUSH"}), "+OK");
  EXPECT_THAT(cluster.via(0)({"EVALSHA", digest, "1", "n"}), StartsWith("-NOSCRIPT"));
  EXPECT_EQ(cluster.via(1)({"EVAL", counting_script, "1", "n"}), ":3");
  EXPECT_EQ(cluster.via(2)({"EVALSHA", digest, "1", "n"}), ":4");
}

TEST(scripts, keep_the_writes_before_their_own_error_and_none_at_a_limit) {
  const test_cluster cluster{3};
  raw_client call = cluster.via(0);
  for (const words& keys : {words{"1", "a"}, words{"2", "a", "b"}}) {
    ASSERT_THAT(call({"DEL", "a"}), StartsWith(":"));
    EXPECT_THAT(call(words{"EVAL", "redis.call('INCR', KEYS[1]) error('mine')"} + keys),
                HasSubstr("mine"));
    EXPECT_THAT(call(words{"EVAL", "redis.call('INCR', KEYS[1]) redis.call('PUBLISH', 'c', 'm') "
                                   "return {pcall(string.rep, 'x', 1e9)}"} +
                     keys),
                AllOf(StartsWith("-TOOBIG"), HasSubstr("memory")));
    EXPECT_EQ(call({"GET", "a"}), "$1");
  }
  EXPECT_EQ(call({"EVAL", "redis.call('INCR', KEYS[1]) return #string.rep('x', 2e7)", "1", "a"}),
            ":20000000");
  EXPECT_EQ(call({"GET", "a"}), "$2");
}

TEST(scripts, that_never_end_hold_up_no_other_key_and_are_killed_through_any_node) {
  const test_cluster cluster{3};
  raw_client endless = cluster.via(0);
  raw_client other = cluster.via(1);
  endless.send(
      {"EVAL", "redis.call('SET', KEYS[1], 1) while true do pcall(math.abs, 1) end", "1", "a"});
  EXPECT_EQ(cluster.via(0)({"EVAL", "return redis.call('INCR', 'b')", "0"}), ":1");
  ASSERT_TRUE(eventually([&] { return other({"SCRIPT", "KILL"}) == "+OK"; }));
  EXPECT_THAT(endless.reply(), HasSubstr("killed"));
  EXPECT_THAT(other({"SCRIPT", "KILL"}), StartsWith("-NOTBUSY"));
  EXPECT_THAT(endless({"EVAL", "redis.call('SET', KEYS[1], 1) while true do end", "1", "a"}),
              AllOf(StartsWith("-TOOBIG"), HasSubstr("5 s")));
  EXPECT_EQ(other({"GET", "a"}), "nil");
}

TEST(scripts, do_not_keep_a_node_from_stopping) {
  test_cluster cluster{1};
  raw_client endless = cluster.via(0);
  endless.send({"EVAL", "while true do redis.call('INCR', 'a') end", "0"});
  ASSERT_EQ(cluster.via(0)({"EVAL", "return 1", "0"}), ":1");
  EXPECT_EQ(cluster.stop(0, SIGTERM), 0);
  cluster.start(0);
  cluster.settle();
  EXPECT_EQ(cluster.via(0)({"GET", "a"}), "nil");
}

TEST(scripts, in_a_pipeline_keep_their_order_wherever_they_run) {
  const test_cluster cluster{3};
  const std::string sometimes_long =
      "if ARGV[1] == 'long' then" + long_loop + "end " + counting_script;
  const std::string undeclared = "redis.call('INCR', 'other') " + counting_script;
  raw_client call = cluster.via(1);
  constexpr int rounds = 30;
  for (int i = 0; i < rounds; ++i) {
    call.send({"EVAL", sometimes_long, "1", "n", i % 3 == 1 ? "long" : "short"});
    call.send({"INCR", "n"});
    call.send({"EVAL", i % 5 == 4 ? undeclared : sometimes_long, "1", "n", "short"});
    call.send({"INCRBY", "other", "0"});
  }
  for (int i = 0; i < rounds; ++i) {
    for (int step = 1; step <= 3; ++step)
      ASSERT_EQ(call.reply(), fmt::format(":{}", 3 * i + step));
    ASSERT_EQ(call.reply(), fmt::format(":{}", (i + 1) / 5));
  }
  const std::string moving = "return redis.call('MOVE', KEYS[1], 1)";
  ASSERT_THAT(call({"SCRIPT", "LOAD", moving}), StartsWith("$"));
  EXPECT_THAT(converse(call.socket(), "EVAL \"" + moving + "\" 1 n\r\nSELECT 1\r\nGET n\r\n"),
              HasSubstr("$2\r\n90\r\n"));
}

TEST(scripts, on_contended_keys_all_succeed_and_see_no_transfer_in_part) {
  const test_cluster cluster{3};
  const std::string transfer = R"(
      local from, to = redis.call('GET', ARGV[1]) or 0, redis.call('GET', ARGV[2]) or 0
      redis.call('SET', ARGV[1], from - 1)
      redis.call('SET', ARGV[2], to + 1)
      redis.call('INCR', 'transfers')
      local total = 0
      for _, each in ipairs(redis.call('MGET', 0, 1, 2)) do total = total + (each or 0) end
      return total)";
  std::vector<std::jthread> clients;
  clients.reserve(9);
  for (std::size_t client = 0; client < 9; ++client)
    clients.emplace_back([&, client] {
      raw_client call = cluster.via(client % 3);
      for (std::size_t i = client; i < client + 30; ++i)
        EXPECT_EQ(call({"EVAL", transfer, "0", std::to_string(i % 3), std::to_string((i + 1) % 3)}),
                  ":0");
    });
  clients.clear();
  EXPECT_EQ(cluster.via(0)({"GET", "transfers"}), "$270");
}

TEST(scripts, that_name_a_key_after_a_counter_do_not_keep_each_other_out) {
  const test_cluster cluster{3};
  std::vector<std::jthread> clients;
  clients.reserve(32);
  for (std::size_t client = 0; client < 32; ++client)
    clients.emplace_back([&, client] {
      raw_client call = cluster.via(client % 3);
      for (int i = 0; i < 15; ++i)
        EXPECT_EQ(
            call({"EVAL", "return redis.call('SETNX', 'a' .. redis.call('INCR', 'n'), 1)", "0"}),
            ":1");
    });
  clients.clear();
  EXPECT_EQ(cluster.via(0)({"DBSIZE"}), ":481");
}

TEST(scripts, that_list_keys_see_their_own_writes_and_each_others) {
  const test_cluster cluster{3};
  std::vector<raw_client> clients;
  for (std::size_t i = 0; i < 6; ++i)
    clients.emplace_back(cluster.address(i % 3))
        .send({"EVAL", "return #redis.call('KEYS', '*') == 0 and redis.call('INCR', ARGV[1]) or 0",
               "0", std::to_string(i)});
  EXPECT_EQ(std::ranges::count_if(clients, [](raw_client& each) { return each.reply() == ":1"; }),
            1);
  EXPECT_EQ(clients[0]({"EVAL", R"(
      redis.call('DEL', redis.call('RANDOMKEY'))
      assert(not redis.call('RANDOMKEY'))
      redis.call('SADD', 'own', 1)
      assert(redis.call('DBSIZE') == 1)
      assert(#redis.call('SCAN', 0, 'TYPE', 'set', 'COUNT', 1000)[2] == 1)
      return redis.call('KEYS', '*'))",
                        "0"}),
            "*own");
  EXPECT_EQ(clients[1]({"DBSIZE"}), ":1");
}

TEST(scripts, whose_few_commands_take_long_can_be_killed) {
  const test_cluster cluster{1};
  raw_client slow = cluster.via(0);
  ASSERT_EQ(slow({"EVAL", "for i = 1, 1e5 do redis.call('RPUSH', KEYS[1], i) end", "1", "list"}),
            "nil");
  slow.send({"EVAL", "for i = 1, 700 do redis.call('LPOS', KEYS[1], 'x') end", "1", "list"});
  raw_client other = cluster.via(0);
  ASSERT_TRUE(eventually([&] { return other({"SCRIPT", "KILL"}) == "+OK"; }));
  EXPECT_THAT(slow.reply(), HasSubstr("killed"));
}

TEST(scripts, see_time_stand_still) {
  const test_cluster cluster{1};
  const std::string source = R"(
      local began = redis.call('TIME')
      redis.call('SET', KEYS[1], 1, 'PXAT', began[1] * 1000 + math.floor(began[2] / 1000) + 2)
      for i = 1, 3e6 do end
      assert(redis.call('TIME')[2] == began[2])
      return redis.call('INCR', KEYS[1]))";
  EXPECT_EQ(cluster.via(0)({"EVAL", source, "1", "k"}), ":2");
  EXPECT_EQ(cluster.via(0)({"GET", "k"}), "nil");
}

TEST(scripts, use_large_collections_and_many_keys_through_a_node_that_has_no_copy) {
  const test_cluster cluster{4};
  const std::string key =
      cluster.find_key([](const auto& replicas) { return std::ranges::count(replicas, 0) == 0; });
  raw_client call = cluster.via(0);
  ASSERT_EQ(
      call({"EVAL",
            "for i = 1, 1500 do redis.call('SET', i, i) redis.call('ZADD', ARGV[1], i, i) end", "0",
            key}),
      "nil");
  ASSERT_EQ(call({"EVAL", "for i = 1501, 4000 do redis.call('ZADD', ARGV[1], i, i) end", "0", key}),
            "nil");
  for (const std::size_t node : {0U, 1U})
    EXPECT_EQ(cluster.via(node)({"EVAL", R"(
        for i = 1, 20 do redis.call('DEL', redis.call('ZPOPMIN', ARGV[1])[1]) end
        return redis.call('ZRANK', ARGV[1], 1000))",
                                 "0", key}),
              node == 0 ? ":979" : ":959");
  EXPECT_EQ(call({"EVAL", "return redis.call('DEL', unpack(redis.call('KEYS', '1??[0-9]')))", "0"}),
            ":501");
  EXPECT_EQ(call({"DBSIZE"}), ":960");
}

TEST(scripts, join_the_transaction_that_they_are_in) {
  const test_cluster cluster{3};
  const file_descriptor socket = connect_socket(cluster.address(0));
  const std::string queued = "MULTI\r\nINCR a\r\nEVAL \"return redis.call('INCRBY', 'b', "
                             "redis.call('GET', 'a'))\" 0\r\nINCR b\r\nEXEC\r\n";
  EXPECT_THAT(converse(socket, "WATCH w\r\n" + queued), HasSubstr("*3\r\n:1\r\n:1\r\n:2\r\n"));
  raw_client watcher = cluster.via(0);
  ASSERT_EQ(watcher({"WATCH", "w"}), "+OK");
  ASSERT_EQ(cluster.via(1)({"SET", "w", "changed"}), "+OK");
  EXPECT_THAT(converse(watcher.socket(), queued), HasSubstr("*-1\r\n"));
  EXPECT_EQ(cluster.via(2)({"MGET", "a", "b"}), "*1 2");
}

TEST(scripts, give_no_answer_from_a_copy_that_cannot_be_confirmed) {
  test_cluster cluster{3, {.cuttable = true}};
  ASSERT_EQ(cluster.via(0)({"SET", "k", "old"}), "+OK");
  cluster.isolate(0);
  for (const char* source : {"return redis.call('GET', 'k')", "error(redis.call('GET', 'k'))",
                             "return redis.pcall('SET', 'k', 'new')"})
    EXPECT_THAT(cluster.via(0)({"EVAL", source, "0"}),
                testing::AnyOf(StartsWith("-NOQUORUM"), StartsWith("-UNKNOWN")));
}

TEST(scripts, do_only_what_their_user_and_their_node_allow) {
  const scratch_directory files;
  const test_cluster cluster{
      1,
      {.flags = {"--password-file", files.write("full", "a password to write with"),
                 "--read-only-password-file", files.write("reader", "a password to read with")},
       .login = {.password = "a password to write with"}}};
  raw_client reader = cluster.via(0);
  ASSERT_EQ(reader({"AUTH", "a password to read with"}), "+OK");
  EXPECT_EQ(reader({"EVAL_RO", "return redis.call('EXISTS', KEYS[1])", "1", "k"}), ":0");
  for (const char* command :
       {"'INCR', 'k'", "'PUBLISH', 'c', 'm'", "'FLUSHALL'", "'KW.SET', 'k', 1",
        "'AUTH', 'a password to write with'", "'EVAL', 'return 1', 0"})
    EXPECT_THAT(reader({"EVAL_RO", fmt::format("return redis.call({})", command), "1", "k"}),
                HasSubstr("not allowed"));
  for (const words& command : {words{"EVAL", counting_script, "1", "k"}, words{"SCRIPT", "FLUSH"},
                               words{"SCRIPT", "KILL"}, words{"PUBLISH", "c", "m"}})
    EXPECT_THAT(reader(command), StartsWith("-NOPERM"));

  const test_cluster without{1, {.flags = {"--scripts", "false"}}};
  EXPECT_THAT(without.via(0)({"EVAL", "return 1", "0"}), HasSubstr("`scripts`"));
  EXPECT_THAT(without.via(0)({"SCRIPT", "LOAD", "return 1"}), HasSubstr("`scripts`"));
}

} // namespace
} // namespace keyward::test

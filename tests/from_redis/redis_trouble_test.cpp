// A Redis that changes, or goes away, at chosen points of an import.
#include "tests/from_redis/redis_relay.hpp"
#include "tests/from_redis/test_redis.hpp"

#include <atomic>

namespace keyward::test {
namespace {

using testing::AllOf;
using testing::FieldsAre;
using testing::HasSubstr;
using testing::Not;

/// Calls `act` before the first `times` sendings that have this command.
redis_relay::tap before(const char* name, const char* key, int times, std::function<void()> act) {
  return [=, act = std::move(act)](const std::string& sent) mutable {
    if (has_command(sent, name, key) && times-- > 0)
      act();
    return true;
  };
}

constexpr int always = 1'000'000;

TEST_F(from_redis,
       a_key_that_expires_or_changes_its_type_before_it_is_read_is_taken_as_it_is_then) {
  const test_redis source;
  ASSERT_EQ(source({"MSET", "expires", "1", "becomes-list", "2", "becomes-stream", "3"}), "+OK");
  ASSERT_EQ(source({"SADD", "emptied", "a"}), ":1");
  const auto change = [&] {
    converse(connect_socket(source.address()),
             "PEXPIREAT expires 1\r\nDEL becomes-list becomes-stream emptied\r\n"
             "RPUSH becomes-list a b\r\nXADD becomes-stream * a b\r\n");
  };
  const redis_relay relay{source.address(), before("GET", "", 1, change)};
  EXPECT_THAT(copy(relay.url()), FieldsAre(1, "0\t\"becomes-stream\"\tits type is \"stream\"\n",
                                           AllOf(HasSubstr("imported 1 key "),
                                                 HasSubstr("skipped 2 that had expired"))));
  EXPECT_EQ(ask({"LRANGE", "becomes-list", "0", "-1"}), "*a b");
  EXPECT_EQ(ask({"DBSIZE"}), ":1");
}

TEST_F(from_redis,
       a_collection_that_is_replaced_between_its_pages_is_not_mixed_with_its_successor) {
  const test_redis source;
  source.repeat(4000, "redis.call('SADD', 'set', 'old' .. i) redis.call('SADD', 'x', 'new' .. i)");
  int pages = 0;
  const auto replace = [&] {
    if (++pages == 2)
      source({"SUNIONSTORE", "set", "x"});
  };
  const redis_relay relay{source.address(), before("SSCAN", "set", always, replace)};
  EXPECT_THAT(copy(relay.url()), FieldsAre(0, "", Not(HasSubstr("chang"))));
  EXPECT_EQ(ask({"SINTERCARD", "2", "set", "x"}), ":4000");
  EXPECT_EQ(ask({"SCARD", "set"}), ":4000");
}

TEST_F(from_redis, a_hash_that_never_rests_keeps_every_field_that_it_had_throughout) {
  const test_redis source;
  source.repeat(3000, "redis.call('HSET', 'hash', i, i)");
  const redis_relay relay{source.address(), before("HSCAN", "hash", always, [&] {
                            source({"HINCRBY", "hash", "1", "1"});
                          })};
  EXPECT_THAT(copy(relay.url()), FieldsAre(0, "",
                                           AllOf(HasSubstr("\"hash\" in database 0 kept changing"),
                                                 HasSubstr("1 changed while being read"))));
  EXPECT_EQ(ask({"HLEN", "hash"}), ":3000");
}

TEST_F(from_redis, a_queue_that_never_rests_has_no_gap) {
  const test_redis source;
  source.repeat(3000, "redis.call('RPUSH', 'queue', i)");
  const redis_relay relay{source.address(), before("LRANGE", "queue", always, [&] {
                            source({"LPOP", "queue"});
                          })};
  EXPECT_EQ(copy(relay.url()).status, 0);
  expect_same(source, {{"LRANGE", "queue", "0", "-1"}});
  EXPECT_NE(ask({"LLEN", "queue"}), ":3000");
}

TEST_F(from_redis, what_a_scan_repeats_is_taken_once) {
  const test_redis source;
  source.repeat(1200, "redis.call('SET', i, i)");
  source.repeat(3000, "redis.call('ZADD', 'zset', i, i .. string.rep('-', 400))");
  // The third page of each scan is turned into its first.
  std::map<std::string, int> pages;
  const auto rewind = [&](std::string& sent) {
    for (const char* name : {"SCAN", "ZSCAN"}) {
      if (!has_command(sent, name) || ++pages[name] != 3)
        continue;
      const std::size_t end = sent.find("\r\n$5\r\nCOUNT");
      const std::size_t start = sent.rfind('$', end - 1);
      sent.replace(start, end - start, "$1\r\n0");
    }
    return true;
  };
  const redis_relay relay{source.address(), rewind};
  EXPECT_THAT(copy(relay.url()), FieldsAre(0, "", HasSubstr("imported 1201 keys")));
  EXPECT_THAT(source({"INFO", "commandstats"}), HasSubstr("cmdstat_scan:calls=5,"));
  expect_same(source, {{"DBSIZE"}, {"ZRANGE", "zset", "0", "-1", "WITHSCORES"}});
}

TEST_F(from_redis, a_connection_that_drops_in_mid_reply_loses_and_repeats_nothing) {
  const test_redis source;
  source.repeat(2000, "redis.call('SELECT', 3) redis.call('SET', i, i .. string.rep('v', 200)) "
                      "redis.call('RPUSH', 'list', i)");
  ASSERT_EQ(source({"CONFIG", "SET", "requirepass", "secret"}), "+OK");
  std::size_t passed = 0;
  std::atomic<int> drops = 0;
  const auto drop_now_and_then = [&](std::string& replies) {
    constexpr std::size_t bytes_a_connection = 70'001;
    if (passed + replies.size() < bytes_a_connection) {
      passed += replies.size();
      return true;
    }
    replies.resize(bytes_a_connection - std::exchange(passed, 0));
    ++drops;
    return false;
  };
  const redis_relay relay{source.address(), {}, drop_now_and_then};
  EXPECT_THAT(copy(relay.url(), {}, {"REDISCLI_AUTH=secret"}),
              FieldsAre(0, "", HasSubstr("imported 2001 keys")));
  EXPECT_GT(drops, 5);
  raw_client copied = target.via(0);
  ASSERT_EQ(copied({"SELECT", "3"}), "+OK");
  EXPECT_EQ(copied({"LLEN", "list"}), ":2000");
  for (int i = 1; i <= 2000; ++i)
    ASSERT_EQ(copied({"GET", std::to_string(i)}), fmt::format("${}{:v<200}", i, ""));
}

TEST_F(from_redis, a_connection_that_always_drops_at_one_place_is_given_up) {
  const test_redis source;
  ASSERT_EQ(source({"SET", "a", "1"}), "+OK");
  const redis_relay relay{source.address(),
                          [](const std::string& sent) { return !has_command(sent, "GET"); }};
  EXPECT_THAT(copy(relay.url()), FieldsAre(3, "", HasSubstr("times at the same place")));
}

TEST_F(from_redis, a_redis_that_restarts_does_not_pass_for_one_that_is_finished) {
  test_redis source;
  source.repeat(1200, "redis.call('SET', i, i)");
  int pages = 0;
  const auto restart = [&] {
    if (++pages == 2)
      source.restart();
  };
  const redis_relay relay{source.address(), before("SCAN", "", always, restart)};
  EXPECT_THAT(copy(relay.url()),
              FieldsAre(4, "", AllOf(HasSubstr("safe to run again"), HasSubstr("has restarted"))));
}

} // namespace
} // namespace keyward::test

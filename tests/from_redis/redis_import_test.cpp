// What an import takes from a real Redis, and what it leaves.
#include <keyward/limits.hpp>

#include "tests/from_redis/test_redis.hpp"

#include <random>

namespace keyward::test {
namespace {

using testing::AllOf;
using testing::FieldsAre;
using testing::HasSubstr;
using testing::UnorderedElementsAre;

TEST_F(from_redis, every_database_type_and_deadline_arrives_and_redis_is_only_read) {
  const test_redis source;
  std::mt19937 random{19};
  const auto noise = [&] {
    std::string made(random() % 40, '\0');
    std::ranges::generate(made, [&] { return static_cast<char>(random()); });
    return made;
  };
  std::vector<words> checks{{"DBSIZE"}};
  raw_client fill = source.client();
  const auto add = [&](const words& writing, const words& reading) {
    ASSERT_FALSE(fill(writing).starts_with('-'));
    if (random() % 2 == 0) {
      ASSERT_EQ(fill({"PEXPIRE", writing[1], std::to_string(3'600'000 + random())}), ":1");
    }
    checks.insert(checks.end(), {reading, {"TYPE", writing[1]}, {"PEXPIRETIME", writing[1]}});
  };
  add({"SET", "", ""}, {"STRLEN", ""});
  add({"SET", "count", "41"}, {"INCRBY", "count", "0"});
  add({"PFADD", "sketch", "a", "b"}, {"GET", "sketch"});
  add({"ZADD", "scores", "-inf", "a", "inf", "b", "0.1", "c", "4.9e-324", "d", "1e300", "\xff"},
      {"ZRANGE", "scores", "0", "-1", "WITHSCORES"});
  add({"SADD", "numbers", "1", "2", "3"}, {"SORT", "numbers"});
  for (int i = 0; i < 20; ++i) {
    const std::string key = std::to_string(i) + noise();
    const std::string name = noise();
    add({"SET", "s" + key, noise()}, {"GET", "s" + key});
    add({"HSET", "h" + key, name, noise(), "é", ""}, {"HMGET", "h" + key, name, "é"});
    add({"SADD", "e" + key, name, "é"}, {"SMISMEMBER", "e" + key, name, "é", "other"});
    add({"RPUSH", "l" + key, name, "", name}, {"LRANGE", "l" + key, "0", "-1"});
  }
  ASSERT_EQ(fill({"SELECT", "15"}), "+OK");
  ASSERT_EQ(fill({"SET", "count", "other"}), "+OK");
  ASSERT_EQ(fill({"SET", "far", "x", "PXAT", "9223372036854770000"}), "+OK");
  ASSERT_EQ(ask({"MSET", "count", "old", "mine", "stays"}), "+OK");
  ASSERT_EQ(fill({"ACL", "SETUSER", "reader", "on", "nopass", "~*", "+@read", "+@connection",
                  "+@transaction", "+info"}),
            "+OK");

  EXPECT_EQ(
      copy("redis://reader:@" + source.address(), {}, {"KEYWARD_NAMESPACE=elsewhere"}),
      (finished{0, "", "keyward: imported 87 keys from Redis at " + source.address() + "\n"}));
  EXPECT_EQ(ask({"GETDEL", "mine"}), "$stays");
  expect_same(source, checks);
  EXPECT_THAT(converse(connect_socket(target.address(0)), "SELECT 15\r\nMGET count far\r\n"),
              HasSubstr("other\r\n$1\r\nx\r\n"));
}

TEST_F(from_redis, one_database_can_go_to_a_namespace_of_another_name) {
  const test_redis source;
  converse(connect_socket(source.address()), "SET a 0\r\nSELECT 2\r\nSET b 2\r\n");
  EXPECT_THAT(copy(source.url(), {"--namespace", "pages"}),
              FieldsAre(2, "", HasSubstr("one database")));
  EXPECT_THAT(copy(source.url() + "/99"), FieldsAre(2, "", HasSubstr("out of range")));
  EXPECT_THAT(copy(source.url() + "/2", {"--namespace", "pages"}),
              FieldsAre(0, "", AllOf(HasSubstr("imported 1 key "), HasSubstr("other databases"))));
  EXPECT_EQ(run_keyward({"export", "-", "--node", target.address(0)}).out,
            R"({"namespace":"pages","key":"b","value":"2"})"
            "\n");
}

TEST_F(from_redis, large_collections_arrive_whole_and_leave_no_pieces) {
  const test_redis source;
  source.repeat(6000, R"(local text = i .. string.rep('-', 200)
    redis.call('HSET', 'hash', i, text) redis.call('SADD', 'set', text)
    redis.call('ZADD', 'zset', i / 7, text) redis.call('RPUSH', 'list', text))");
  // Past the limit of a value, and with its large elements where Redis's estimate misses them.
  source.repeat(30, "redis.call('RPUSH', 'skewed', string.rep(i % 10, i > 27 and 6e6 or 5000))");
  ASSERT_EQ(source({"PEXPIREAT", "zset", "8000000000000"}), ":1");
  ASSERT_EQ(ask({"HSET", "hash", "stale", "field"}), ":1");

  EXPECT_THAT(copy(source.url()), FieldsAre(0, "", HasSubstr("imported 5 keys")));
  words every_field{"HMGET", "hash"};
  every_field.reserve(6002);
  for (int i = 1; i <= 6000; ++i)
    every_field.push_back(std::to_string(i));
  expect_same(source, {{"DBSIZE"},
                       {"HLEN", "hash"},
                       every_field,
                       {"SORT", "set", "ALPHA"},
                       {"ZRANGE", "zset", "0", "-1", "WITHSCORES"},
                       {"PEXPIRETIME", "zset"},
                       {"PEXPIRETIME", "list"},
                       {"LRANGE", "list", "0", "-1"},
                       {"LRANGE", "skewed", "0", "-1"}});
}

TEST_F(from_redis, what_cannot_be_taken_is_named_and_counted_and_the_rest_arrives) {
  const test_redis source;
  const std::string longest_key(max_key_bytes, 'k');
  for (const words& each :
       {words{"XADD", "events\x1b[2J\n", "*", "a", "b"}, words{"SET", longest_key, "fits"},
        words{"SET", longest_key + "k", "x"},
        words{"SETRANGE", "over", std::to_string(max_value_bytes), "x"},
        words{"SET", "largest", std::string(max_value_bytes, 'x')},
        words{"RPUSH", "list", std::string(900'000, 'a'), "b", std::string(max_value_bytes, 'c')}})
    ASSERT_FALSE(source(each).starts_with('-'));
  ASSERT_EQ(ask({"SET", "list", "mine"}), "+OK");

  const finished result = copy(source.url());
  EXPECT_EQ(result.status, 1);
  EXPECT_THAT(
      result.err,
      AllOf(HasSubstr("imported 2 keys"),
            HasSubstr("could not take 4 keys: 1 of a type that keyward lacks, 3 too large")));
  EXPECT_THAT(line_set(result.out),
              UnorderedElementsAre("0\t\"events\\u001b[2J\\n\"\tits type is \"stream\"",
                                   "0\t\"over\"\tits value is over 16 MiB",
                                   HasSubstr("\tthe key is over 64 KiB"),
                                   HasSubstr("\"list\"\tone of its elements is over")));
  expect_same(source, {{"GET", longest_key}, {"STRLEN", "largest"}});
  EXPECT_EQ(ask({"GET", "list"}), "$mine");
  EXPECT_EQ(ask({"DBSIZE"}), ":3");
}

TEST_F(from_redis, a_reply_too_large_to_hold_is_asked_for_again_in_smaller_pages) {
  const test_redis source;
  // Redis judges a list by its first elements, so this one looks small.
  source.repeat(30, "redis.call('RPUSH', 'list', string.rep('a', 5000))");
  source.repeat(4, "redis.call('RPUSH', 'list', string.rep('b', 17 * 2 ^ 20))");
  ASSERT_EQ(source({"SET", "other", "1"}), "+OK");
  EXPECT_THAT(copy(source.url()), FieldsAre(1, HasSubstr("\"list\"\tone of its elements is over"),
                                            HasSubstr("imported 1 key ")));
  EXPECT_EQ(ask({"KEYS", "*"}), "*other");
}

TEST_F(from_redis, a_redis_with_fewer_commands_still_gives_its_deadlines) {
  const test_redis source{
      {"--rename-command", "PEXPIRETIME", "", "--rename-command", "MEMORY", ""}};
  source.repeat(1500, "redis.call('RPUSH', 'list', i)");
  ASSERT_EQ(source({"PEXPIREAT", "list", "8000000000000"}), ":1");
  EXPECT_EQ(copy(source.url()).status, 0);
  expect_same(source, {{"LRANGE", "list", "0", "-1"}});
  // Early by no more than the test can last.
  EXPECT_THAT(std::stoll(ask({"PEXPIRETIME", "list"}).substr(1)),
              AllOf(testing::Le(8'000'000'000'000), testing::Gt(8'000'000'000'000 - 180'000)));
}

TEST_F(from_redis, a_node_of_a_redis_cluster_is_copied_only_when_that_is_meant) {
  const test_redis source{{"--cluster-enabled", "yes"}};
  ASSERT_EQ(source({"CLUSTER", "ADDSLOTSRANGE", "0", "16383"}), "+OK");
  ASSERT_TRUE(eventually([&] { return source({"SET", "a", "1"}) == "+OK"; }));
  source.repeat(1500, "redis.call('SADD', 'set', i)");
  EXPECT_THAT(copy(source.url()), FieldsAre(2, "", HasSubstr("--redis-cluster-node")));
  EXPECT_EQ(ask({"DBSIZE"}), ":0");
  EXPECT_THAT(copy(source.url(), {"--redis-cluster-node"}),
              FieldsAre(0, "", HasSubstr("imported 2 keys")));
  expect_same(source, {{"GET", "a"}, {"SORT", "set"}});
}

TEST_F(from_redis, a_cluster_that_fills_up_stops_it_with_a_count) {
  const test_redis source;
  source.repeat(3000, "redis.call('SET', i, string.rep('v', 2000))");
  const test_cluster small{1, {.flags = {"--max-bytes", "1MiB", "--eviction", "off"}}};
  EXPECT_THAT(run_keyward({"import", "--from-redis", source.url(), "--node", small.address(0)}),
              FieldsAre(4, "", HasSubstr("of about 3000 keys")));
}

TEST_F(from_redis, takes_a_file_or_a_url_and_not_both) {
  const std::string url = "redis://:hunter2@" + fresh_address();
  for (const auto& [arguments, cause] : {std::pair{words{url}, "put --from-redis before"},
                                         {words{}, "FILE is required"},
                                         {words{"-", "--from-redis", url}, "not both"},
                                         {words{"-", "--redis-cluster-node"}, "--from-redis"}})
    EXPECT_THAT(run_keyward(words{"import", "--node", target.address(0)} + arguments),
                FieldsAre(2, "", AllOf(HasSubstr(cause), testing::Not(HasSubstr("hunter2")))));
}

} // namespace
} // namespace keyward::test

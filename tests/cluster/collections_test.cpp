// Collections on real nodes, as keyward's own calls see them, and at their bounds. Redis's replies
// are compared with its own in tests/clients.
#include <keyward/cache.hpp>
#include <keyward/notation.hpp>

#include "tests/support/test_cluster.hpp"

#include <fmt/core.h>

#include <csignal>
#include <thread>

namespace keyward::test {
namespace {

using testing::AllOf;
using testing::HasSubstr;
using testing::StartsWith;

/// Gives a hash the fields `f<first>` and on.
void add_fields(raw_client& call, const std::string& key, std::size_t count,
                std::size_t value_bytes = 8, std::size_t first = 0) {
  for (std::size_t next = first; next < first + count;) {
    words command{"HSET", key};
    for (; next < first + count && command.size() < 2000; ++next)
      command.insert(command.end(), {fmt::format("f{}", next), std::string(value_bytes, 'v')});
    ASSERT_EQ(call(command), fmt::format(":{}", command.size() / 2 - 1));
  }
}

std::uint64_t number_in(const std::string& reply) {
  return std::stoull(reply.substr(1));
}

value whole_of(raw_client& call, const std::string& key) {
  const std::string reply = call({"KW.GET", key, "LATEST"});
  return parse_notation(reply.substr(1, reply.rfind(' ') - 1));
}

TEST(collections, are_tagged_values_to_keywards_own_commands) {
  const test_cluster cluster{1};
  raw_client call = cluster.via(0);
  const std::vector<std::tuple<std::string, words, std::string>> cases{
      {"hash", {"HSET", "k", "b", "2", "a", "1"}, R"(tagged("redis/hash", {a: "1", b: "2"}))"},
      {"hash", {"HSET", "k", "\xff", "1"}, R"(tagged("redis/hash", map([[bytes("ff"), "1"]])))"},
      {"list", {"RPUSH", "k", "b", "\xff"}, R"(tagged("redis/list", ["b", bytes("ff")]))"},
      {"set", {"SADD", "k", "b", "a"}, R"(tagged("redis/set", set(["a", "b"])))"},
      {"zset",
       {"ZADD", "k", "1.5", "a", "-inf", "b"},
       R"(tagged("redis/zset", map([["a", 1.5], ["b", -Infinity]])))"}};
  for (const auto& [type, making, notation] : cases) {
    ASSERT_THAT(call(making), StartsWith(":"));
    EXPECT_EQ(whole_of(call, "k"), parse_notation(notation));
    ASSERT_EQ(call({"DEL", "k"}), ":1");
    ASSERT_THAT(call({"KW.SET", "stored", notation}), StartsWith("*applied"));
    EXPECT_EQ(call({"TYPE", "stored"}), "+" + type);
    EXPECT_EQ(whole_of(call, "stored"), parse_notation(notation));
  }
  EXPECT_EQ(call({"ZRANK", "stored", "a"}), ":1");
  ASSERT_THAT(call({"KW.SET", "stored", "tagged('redis/list', [])"}), StartsWith("*applied"));
  EXPECT_EQ(call({"EXISTS", "stored"}), ":0");
}

TEST(collections, show_a_reader_of_one_large_hash_all_that_others_do_to_it) {
  const test_cluster cluster{1};
  raw_client writer = cluster.via(0);
  raw_client reader = cluster.via(0);
  const auto field = [&reader](const char* name) { return reader({"HGET", "k", name}); };
  add_fields(writer, "k", 500, 1);
  EXPECT_EQ(field("f7"), "$v");
  EXPECT_EQ(field("f5000"), "nil");
  add_fields(writer, "k", 5000, 2, 500);
  EXPECT_EQ(field("f7"), "$v");
  EXPECT_EQ(field("f5000"), "$vv");
  ASSERT_EQ(reader({"SELECT", "1"}), "+OK");
  EXPECT_EQ(field("f7"), "nil");
  ASSERT_EQ(reader({"SELECT", "0"}), "+OK");
  EXPECT_EQ(field("f7"), "$v");
  ASSERT_EQ(writer({"SET", "k", "text"}), "+OK");
  EXPECT_THAT(field("f7"), StartsWith("-WRONGTYPE"));
  ASSERT_EQ(writer({"DEL", "k"}), ":1");
  add_fields(writer, "k", 500, 3);
  EXPECT_EQ(field("f7"), "$vvv");
  ASSERT_EQ(writer({"PEXPIRE", "k", "100"}), ":1");
  EXPECT_TRUE(eventually([&] { return field("f7") == "nil"; }));
}

TEST(collections, leave_other_values_as_they_were_and_keep_a_fields_kind) {
  const test_cluster cluster{1};
  raw_client call = cluster.via(0);
  for (const char* notation : {"{a: \"1\"}", "tagged(\"redis/hash\", 5)",
                               "tagged(\"redis/set\", set([1]))", "tagged(\"other\", {})"}) {
    ASSERT_THAT(call({"KW.SET", "k", notation}), StartsWith("*applied"));
    EXPECT_EQ(call({"GET", "k"}), "$" + to_notation(parse_notation(notation)));
    EXPECT_THAT(call({"HGET", "k", "a"}), StartsWith("-WRONGTYPE"));
  }
  ASSERT_THAT(call({"KW.SET", "k", "tagged('redis/hash', {n: 1, r: [2]})"}),
              StartsWith("*applied"));
  EXPECT_EQ(call({"HINCRBY", "k", "n", "2"}), ":3");
  EXPECT_EQ(call({"HMGET", "k", "n", "r"}), "*3 [2]");
  EXPECT_EQ(whole_of(call, "k"), parse_notation("tagged('redis/hash', {n: 3, r: [2]})"));
}

/// By how many fields a hash has.
class hashes : public testing::TestWithParam<std::size_t> {};

TEST_P(hashes, are_seen_by_guards_queries_updaters_and_watches_through_a_node_that_has_no_copy) {
  const test_cluster cluster{2, {.flags = {"--replicas", "1"}}};
  const std::string key = cluster.find_key([](const auto& holders) { return holders[0] == 1; });
  raw_client call = cluster.via(0);
  raw_client watcher = cluster.via(0);
  add_fields(call, key, GetParam());
  ASSERT_EQ(call({"HSET", "other", "user", "7"}), ":1");
  ASSERT_EQ(watcher({"KW.WATCH", "WHERE", "{user: '42'}"}), "*watching");
  ASSERT_EQ(call({"HSET", key, "user", "42"}), ":1");
  const std::string event = watcher.reply();
  EXPECT_THAT(event, AllOf(StartsWith("*set"), HasSubstr(R"("user":"42")"), HasSubstr(R"("f1":)")));

  EXPECT_THAT(
      call({"KW.SET", key, "1", "IF", "M.tagged('redis/hash', M.splitRecord({user: '7'}))"}),
      AllOf(StartsWith("*mismatch"), HasSubstr(R"("user":"42")")));
  const cache client = make_cache(connect({cluster.address(0)}));
  client(
      key,

      [](const value& held) {
        record fields = held.payload().fields();
        fields["f0"] = "changed";
        return make_tagged(held.tag(), fields);
      },
      M::tagged("redis/hash", M::split_record(record{{"user", "42"}})))
      .get();
  ASSERT_EQ(call({"READONLY"}), "+OK");
  EXPECT_TRUE(eventually([&] { return call({"HGET", key, "f0"}) == "$changed"; }));
  EXPECT_EQ(number_in(call({"HLEN", key})), GetParam() + 1);

  EXPECT_EQ(call({"KW.INVALIDATE", "WHERE", "{user: '42'}"}), ":1");
  EXPECT_EQ(call({"EXISTS", key, "other"}), ":1");
}

INSTANTIATE_TEST_SUITE_P(, hashes, testing::Values(3, 3000));

TEST(collections, past_the_limit_of_a_value_refuse_only_what_takes_them_whole) {
  const test_cluster cluster{1};
  raw_client call = cluster.via(0);
  raw_client watcher = cluster.via(0);
  add_fields(call, "k", 1700, 10'000);
  ASSERT_EQ(watcher({"KW.WATCH", "WHERE", "{user: '42'}"}), "*watching");
  ASSERT_EQ(call({"HSET", "k", "user", "42"}), ":1");
  const std::string without_elements = R"(tagged("redis/hash",undefined))";
  EXPECT_THAT(watcher.reply(), HasSubstr(without_elements));
  EXPECT_THAT(run_keyward({"scan", "--node", cluster.address(0)}).out, HasSubstr("redis/hash"));

  for (const words& command :
       {words{"KW.GET", "k"}, words{"KW.GET", "k", "LATEST"},
        words{"KW.SET", "k", "1", "IF", "M.string()"}, words{"KW.SET", "k", "1", "VERSION", "1.1"},
        words{"KW.MSET", "SET", "k", "1", "VERSION", "1.1", "SET", "j", "1"},
        words{"KW.LOAD", "k", "1000"}})
    EXPECT_THAT(call(command), AllOf(StartsWith("-TOOBIG"), HasSubstr("16 MiB"))) << command[0];
  std::string page = "*0 ";
  do
    page = call({"KW.SCAN", page.substr(1, page.find(' ') - 1), "DEADLINES"});
  while (page.starts_with('*') && !page.starts_with("*0 "));
  EXPECT_THAT(page, HasSubstr("must be saved in pieces")) << "as the first release's dump asks";
  EXPECT_THAT(call({"GET", "k"}), StartsWith("-WRONGTYPE"));
  EXPECT_EQ(call({"COPY", "k", "copy"}), ":1");
  EXPECT_EQ(call({"HLEN", "copy"}), ":1701");
  EXPECT_THAT(call({"KW.MSET", "SET", "copy", "1", "SET", "j", "1"}), StartsWith("*applied"));
  EXPECT_EQ(call({"KW.INVALIDATE", "WHERE", "{user: '42'}"}), ":1");
  EXPECT_EQ(call({"DBSIZE"}), ":2");
}

TEST(collections, count_as_one_entry_with_all_their_bytes) {
  const test_cluster cluster{1,
                             {.flags = {"--namespaces", "{strict: {max_bytes: 300000, eviction: "
                                                        "'off'}, loose: {max_bytes: 300000}}"}}};
  raw_client call = cluster.via(0);
  const auto counted = [&](const char* name, const char* field) {
    return cluster.status(0)["namespaces"][name][field].as<std::uint64_t>();
  };
  ASSERT_EQ(call({"SELECT", "strict"}), "+OK");
  add_fields(call, "k", 1000, 100);
  const std::uint64_t bytes = number_in(call({"MEMORY", "USAGE", "k"}));
  EXPECT_GT(bytes, 100'000U);
  EXPECT_NEAR(static_cast<double>(counted("strict", "bytes")), static_cast<double>(bytes), 64);
  EXPECT_EQ(call({"DBSIZE"}), ":1");
  EXPECT_THAT(call({"HSET", "k", "f0", "small", "large", std::string(200'000, 'v')}),
              HasSubstr("max_bytes"));
  EXPECT_EQ(call({"HSTRLEN", "k", "f0"}), ":100");
  ASSERT_EQ(call({"DEL", "k"}), ":1");
  EXPECT_EQ(counted("strict", "bytes"), 0U);

  // Each of these is estimated at more than the room that is left, and some fit.
  ASSERT_EQ(call({"SET", "ballast", std::string(290'000, 'v')}), "+OK");
  for (int i = 0; i < 100; ++i)
    call.send({"HSET", std::to_string(i), "f", std::string(4000, 'v')});
  int taken = 0;
  for (int i = 0; i < 100; ++i)
    taken += call.reply() == ":1" ? 1 : 0;
  EXPECT_GT(taken, 0);
  EXPECT_LE(counted("strict", "bytes"), 300'000U);

  ASSERT_EQ(call({"SELECT", "loose"}), "+OK");
  for (const char* key : {"a", "b", "c", "d"})
    add_fields(call, key, 900, 100);
  EXPECT_TRUE(eventually([&] { return counted("loose", "bytes") <= 300'000; }));
  std::multiset<std::string> sizes;
  for (const char* key : {"a", "b", "c", "d"})
    sizes.insert(call({"HLEN", key}));
  EXPECT_THAT(sizes, testing::ElementsAre(":0", ":0", ":900", ":900"));
}

TEST(collections, are_whole_after_a_crash_amid_deletes_and_moves) {
  test_cluster cluster{3};
  {
    raw_client call = cluster.via(0);
    words filling{"RPUSH", "left"};
    for (int i = 0; i < 3000; ++i)
      filling.push_back(fmt::format("item {}", i));
    ASSERT_EQ(call(filling), ":3000");
  }
  std::atomic<int> rounds = 0;
  std::jthread writer{[&] {
    raw_client call = cluster.via(0);
    words members{"SADD", "set"};
    for (int i = 0; i < 4000; ++i)
      members.push_back(fmt::format("member {}", i));
    for (; call({"LMOVE", "left", "right", "LEFT", "RIGHT"}) != "closed"; ++rounds) {
      call.send({"DEL", "set"});
      call.send(members);
      for (int i = 0; i < 2; ++i)
        static_cast<void>(call.reply());
    }
  }};
  raw_client reader = cluster.via(1);
  EXPECT_TRUE(eventually([&] {
    const auto spaces = std::ranges::count(reader({"SMEMBERS", "set"}), ' ');
    EXPECT_TRUE(spaces == 0 || spaces == 2 * 4000 - 1) << spaces;
    return rounds > 20;
  }));
  for (std::size_t node = 0; node < 3; ++node)
    cluster.stop(node, SIGKILL);
  writer.join();
  for (std::size_t node = 0; node < 3; ++node)
    cluster.start(node);
  cluster.settle();
  for (std::size_t node = 0; node < 3; ++node) {
    raw_client call = cluster.via(node);
    const value set = whole_of(call, "set");
    EXPECT_TRUE(set.is_undefined() || set.payload().elements().size() == 4000);
    array items;
    ASSERT_TRUE(eventually([&] {
      return call({"KW.MSET", "CHECK", "left", "CHECK", "right"})[0] == '*';
    }));
    for (const char* key : {"right", "left"})
      std::ranges::copy(whole_of(call, key).payload().elements(), std::back_inserter(items));
    ASSERT_EQ(items.size(), 3000U);
    for (std::size_t i = 0; i < items.size(); ++i)
      ASSERT_EQ(items[i], fmt::format("item {}", i));
  }
}

TEST(collections, take_their_pieces_all_at_once_and_each_only_once) {
  const test_cluster cluster{1};
  raw_client call = cluster.via(0);
  const std::string piece = to_notation(make_tagged("redis/list", array(500, "an element")));
  ASSERT_EQ(call({"SET", "k", "old"}), "+OK");
  EXPECT_THAT(call({"KW.ADDPIECE", "k", "token", "500", piece}), HasSubstr("Start again"));
  EXPECT_THAT(call({"KW.ADDPIECE", "k", "token", "0", "[1]"}), HasSubstr("tagged value"));
  for (const auto& [size, after] : {std::pair{"0", ":500"}, {"500", ":1000"}, {"500", ":1000"}})
    EXPECT_EQ(call({"KW.ADDPIECE", "k", "token", size, piece}), after);
  EXPECT_THAT(call({"KW.ADDPIECE", "k", "token", "1500", "undefined"}), HasSubstr("Start again"));
  EXPECT_EQ(call({"GET", "k"}), "$old");
  EXPECT_EQ(call({"KW.ADDPIECE", "k", "token", "1000", "undefined"}), ":1000");
  EXPECT_EQ(call({"TTL", "k"}), ":-1");
  EXPECT_EQ(call({"DBSIZE"}), ":1");
  EXPECT_EQ(whole_of(call, "k").payload(), value(array(1000, "an element")));
}

} // namespace
} // namespace keyward::test

#include "node/scripts/key_commands.hpp"
#include "node/scripts/script_store.hpp"

#include <gmock/gmock.h>

namespace keyward::test {
namespace {

using testing::ElementsAre;
using testing::IsEmpty;
using testing::Optional;

shared_script script_of(std::size_t number, std::size_t bytes) {
  return std::make_shared<const stored_script>("return " + std::to_string(number) +
                                               std::string(bytes, ' '));
}

TEST(script_store, drops_the_longest_unused_and_keeps_loaded_ones_from_a_flood) {
  using enum script_store::origin;
  script_store store;
  const shared_script kept = script_of(0, 10);
  const shared_script used = script_of(1, 10);
  const shared_script unused = script_of(2, 10);
  store.add(kept, evaluated);
  store.add(kept, loaded);
  store.add(used, evaluated);
  store.add(unused, evaluated);
  for (std::size_t i = 3; i < 40; ++i) {
    store.add(script_of(i, 500'000), evaluated);
    ASSERT_EQ(store.find(used->digest), used);
  }
  EXPECT_EQ(store.find(unused->digest), nullptr);
  EXPECT_EQ(store.find(kept->digest), kept);
  for (std::size_t i = 40; i < 80; ++i)
    store.add(script_of(i, 500'000), loaded);
  EXPECT_EQ(store.find(kept->digest), nullptr);
  store.clear();
  EXPECT_EQ(store.find(used->digest), nullptr);
}

TEST(key_commands, are_found_in_the_usual_ways_of_writing_a_limiter) {
  EXPECT_THAT(find_key_commands("return 1"), Optional(IsEmpty()));
  EXPECT_THAT(find_key_commands(R"(#!lua
      local n = redis.call("INCR", KEYS[1]) -- redis.call('GET', 'other')
      if n == 1 then server.pcall('pexpire',KEYS [ 1 ],ARGV[1]) end
      --[==[ KEYS ]] redis ]==]
      return {n, redis.call('TIME'), 'KEYS \' redis', [[_G]], #KEYS})"),
              Optional(ElementsAre("incr", "pexpire+")));
  EXPECT_THAT(find_key_commands(R"(
      local key, most = KEYS[1], tonumber(ARGV[1])
      local same = KEYS[1]
      redis.call('zadd', key, 1, 'of ' .. key)
      return redis.call('zcard', same) or redis.error_reply(KEYS[1] .. ' is full'))"),
              Optional(ElementsAre("zadd+", "zcard")));
}

TEST(key_commands, are_not_found_where_a_script_could_reach_another_key) {
  for (const char* source : {
           "redis.call('GET', 'other')",
           "redis.call('GET', KEYS[2])",
           "redis.call('GET', KEYS[1] .. ':count')",
           "redis.call('GET', KEYS[1]:upper())",
           "redis.call(ARGV[1], KEYS[1])",
           "redis.call('SEL' .. 'ECT', KEYS[1])",
           "redis.call('DBSIZE')",
           "redis['call']('GET', 'other')",
           "local call = redis.call call('GET', 'other')",
           "pcall(redis.call, 'GET', 'other')",
           "local r = redis r.call('GET', 'other')",
           "_G['red' .. 'is'].call('GET', 'other')",
           "loadstring(ARGV[1])()",
           "KEYS[1] = 'other' redis.call('GET', KEYS[1])",
           "table.insert(KEYS, 1, 'other') redis.call('GET', KEYS[1])",
           "local KEYS = ARGV redis.call('GET', KEYS[1])",
           "local k = KEYS[1] k = 'other' redis.call('GET', k)",
           "local k = KEYS[1] local a a, k = 1, 'other' redis.call('GET', k)",
           "local k = KEYS[1] .. 'x' redis.call('GET', k)",
           "local k = KEYS[1] and 'other' redis.call('GET', k)",
           "local a, k = KEYS[1], 'other' redis.call('GET', k)",
           "local k, k = KEYS[1], 'other' redis.call('GET', k)",
           "local k = KEYS[1] for _, k in ipairs(ARGV) do redis.call('GET', k) end",
           "local k = KEYS[1] local function f(k) redis.call('GET', k) end f('other')",
           "local s = '\\\\' redis.call('GET', 'other') s = '\\\\'",
           "--[ \n redis.call('GET', 'other') --]]",
       })
    EXPECT_EQ(find_key_commands(source), std::nullopt) << source;
}

} // namespace
} // namespace keyward::test

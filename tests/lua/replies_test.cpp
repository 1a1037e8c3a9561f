#include "tests/lua/fake_host.hpp"

namespace keyward::lua::test {
namespace {

std::string eval_in_resp3(std::string_view source) {
  fake_host world;
  world.replies_in = resp::protocol::resp3;
  return world.eval(source);
}

TEST(lua_replies, results_are_written_in_the_protocol_of_the_client) {
  struct row {
    std::string result, resp2, resp3;
  };
  for (const auto& [result, resp2, resp3] : std::vector<row>{
           {"nil", "$-1\r\n", "_\r\n"},
           {"false", "$-1\r\n", "_\r\n"},
           {"true", ":1\r\n", ":1\r\n"},
           {"-3.9", ":-3\r\n", ":-3\r\n"},
           {"1e30", ":-9223372036854775808\r\n", ":-9223372036854775808\r\n"},
           {"{'a', {}, nil, 4}", "*2\r\n$1\r\na\r\n*0\r\n", "*2\r\n$1\r\na\r\n*0\r\n"},
           {R"({ok = 'a\r\nb'})", "+a  b\r\n", "+a  b\r\n"},
           {R"({err = 'a\nb'})", "-a b\r\n", "-a b\r\n"},
           {"{double = 1.5}", "$3\r\n1.5\r\n", ",1.5\r\n"},
           {R"({big_number = '1\n2'})", "$3\r\n1 2\r\n", "(1 2\r\n"},
           {"{map = {[1] = 2}}", "*2\r\n:1\r\n:2\r\n", "%1\r\n:1\r\n:2\r\n"},
           {"{set = {[7] = true}}", "*1\r\n:7\r\n", "~1\r\n:7\r\n"},
           {"{verbatim_string = {format = 'md', string = 'x'}}", "$1\r\nx\r\n", "=5\r\nmd :x\r\n"},
           {"setmetatable({}, {__index = error})", "*0\r\n", "*0\r\n"},
       }) {
    EXPECT_EQ(eval("return " + result), resp2) << result;
    EXPECT_EQ(eval_in_resp3("return " + result), resp3) << result;
  }
}

TEST(lua_replies, script_in_resp3_gets_resp3_and_returns_booleans) {
  fake_host world;
  EXPECT_EQ(world.eval("redis.setresp(3) redis.call('X') return false"), ":0\r\n");
  EXPECT_EQ(world.asked_in, resp::protocol::resp3);
  EXPECT_EQ(eval_in_resp3("redis.setresp(3) return false"), "#f\r\n");
  EXPECT_THAT(eval("redis.setresp(4)"), StartsWith("-ERR RESP version must be 2 or 3."));
}

TEST(lua_replies, reply_of_every_type_passes_through_a_script_unchanged) {
  for (const char* reply :
       {":-7\r\n", "+OK\r\n", "-ERR no\r\n", "$4\r\na\r\nb\r\n", "$0\r\n\r\n", "_\r\n", "#t\r\n",
        ",-inf\r\n", ",0.25\r\n", "(123\r\n", "=5\r\ntxt:x\r\n", "~1\r\n$1\r\na\r\n",
        "%1\r\n$1\r\na\r\n*2\r\n:1\r\n*0\r\n"}) {
    fake_host world;
    world.replies_in = resp::protocol::resp3;
    world.arguments = {reply};
    EXPECT_EQ(world.eval("redis.setresp(3) return redis.pcall('REPLY', ARGV[1])"), reply);
  }
}

TEST(lua_replies, null_is_false_in_resp2_and_nil_in_resp3) {
  EXPECT_EQ(shown(R"(redis.call('REPLY', '$-1\r\n'), redis.call('REPLY', '*-1\r\n'),
                     redis.call('REPLY', '_\r\n'))"),
            "false false nil");
}

TEST(lua_replies, malformed_reply_is_an_error) {
  for (const char* reply : {"", ":1", "$9\r\na\r\n", "*2\r\n:1\r\n", "*-2\r\n", "?\r\n"}) {
    fake_host world;
    world.arguments = {reply};
    EXPECT_THAT(world.eval("return redis.call('REPLY', ARGV[1])"), HasSubstr("malformed")) << reply;
  }
}

TEST(lua_replies, table_that_contains_itself_ends_in_an_error) {
  EXPECT_THAT(eval("local t = {} t[1] = t return t"),
              testing::EndsWith("*1\r\n-ERR reached lua stack limit\r\n"));
}

} // namespace
} // namespace keyward::lua::test

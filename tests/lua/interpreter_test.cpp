#include "tests/lua/fake_host.hpp"

namespace keyward::lua::test {
namespace {

TEST(lua_interpreter, digest_is_sha1) {
  EXPECT_EQ(digest_of("abc"), "a9993e364706816aba3e25717850c26c9cd0d89d");
  EXPECT_EQ(shown("redis.sha1hex('')"), "da39a3ee5e6b4b0d3255bfef95601890afd80709");
}

TEST(lua_interpreter, script_gets_its_keys_and_arguments_and_calls_the_host) {
  fake_host world;
  world.keys = {"hits"};
  world.arguments = {std::string{"6\0s", 3}};
  EXPECT_EQ(world.eval("if redis.call('INCR', KEYS[1]) == 1 then "
                       "server.call('PEXPIRE', KEYS[1], ARGV[1]) end return {#KEYS, #ARGV}"),
            "*2\r\n:1\r\n:1\r\n");
  EXPECT_EQ(world.commands,
            (decltype(world.commands){{"INCR", "hits"}, {"PEXPIRE", "hits", world.arguments[0]}}));
}

TEST(lua_interpreter, numbers_reach_commands_with_17_digits) {
  fake_host world;
  world.eval("redis.call('X', -5, 0.1, 2^53, 1e17, 1/0)");
  EXPECT_THAT(world.commands.at(0), testing::ElementsAre("X", "-5", "0.10000000000000001",
                                                         "9007199254740992", "1e+17", "inf"));
}

TEST(lua_interpreter, first_line_declares_flags) {
  script_flags flags;
  EXPECT_EQ(read_flags("#!lua flags=allow-oom,no-writes\nreturn 1", flags), std::nullopt);
  EXPECT_TRUE(flags.no_writes);
  EXPECT_EQ(read_flags("#!lua flags=\nreturn 1", flags), std::nullopt);
  EXPECT_FALSE(flags.no_writes);

  EXPECT_EQ(read_flags("#!lua", flags), "-ERR Invalid script shebang\r\n");
  EXPECT_EQ(read_flags("#!js\n", flags), "-ERR Unexpected engine in script shebang: #!js\r\n");
  EXPECT_EQ(read_flags("#!lua a=b\n", flags), "-ERR Unknown lua shebang option: a=b\r\n");
  EXPECT_EQ(eval("#!lua flags=x\n"), "-ERR Unexpected flag in script shebang: x\r\n");
}

TEST(lua_interpreter, check_compiles_and_does_not_run) {
  fake_host world;
  EXPECT_EQ(check("#!lua\nredis.call('X')", world.max_bytes, world), std::nullopt);
  EXPECT_TRUE(world.commands.empty());
  EXPECT_GT(world.steps, 0U);

  const std::string refusal = "-ERR Error compiling script (new function): user_script:1: "
                              "unexpected symbol near '<eof>'\r\n";
  EXPECT_EQ(check("return (", world.max_bytes, world), refusal);
  EXPECT_EQ(eval("return ("), refusal);
}

TEST(lua_interpreter, uncaught_error_names_the_script_and_the_line) {
  const std::string source = "#!lua\n\nerror('no\\nway')";
  EXPECT_EQ(eval(source),
            "-ERR user_script:3: no way script: " + digest_of(source) + ", on @user_script:3.\r\n");
  EXPECT_THAT(eval("table.sort({1, 'a'})"), testing::EndsWith(", on @user_script:1.\r\n"));
  EXPECT_THAT(eval("error({err = 'MINE x'})"), StartsWith("-MINE x script: "));
  EXPECT_THAT(eval("error({})"), StartsWith("-ERR unknown error script: "));
  EXPECT_THAT(eval("error()"), StartsWith("-ERR nil script: "));
}

TEST(lua_interpreter, call_raises_an_error_reply_and_pcall_returns_it) {
  EXPECT_THAT(eval(R"(redis.call('REPLY', '-WRONGTYPE no\r\n') return 1)"),
              StartsWith("-WRONGTYPE no script: "));
  EXPECT_EQ(shown(R"(redis.pcall('REPLY', '-WRONGTYPE no\r\n').err)"), "WRONGTYPE no");
  EXPECT_EQ(shown(R"(pcall(redis.call, 'REPLY', '-WRONGTYPE no\r\n'))"), "false WRONGTYPE no");
  EXPECT_THAT(eval("redis.call()"), StartsWith("-ERR Please specify at least one argument"));
  EXPECT_EQ(eval("return redis.pcall('X', {})"),
            "-ERR Lua redis lib command arguments must be strings or integers\r\n");
}

TEST(lua_interpreter, script_makes_status_and_error_replies) {
  EXPECT_EQ(eval("return redis.status_reply('FINE')"), "+FINE\r\n");
  EXPECT_EQ(eval("return redis.error_reply('-MINE x')"), "-MINE x\r\n");
  EXPECT_EQ(eval("return redis.error_reply('word')"), "-ERR word\r\n");
  EXPECT_EQ(eval("return redis.status_reply(1)"), "-ERR wrong number or type of arguments\r\n");
}

TEST(lua_interpreter, script_logs_and_asks_what_it_may_call) {
  fake_host world;
  world.eval("redis.log(redis.LOG_WARNING, 'left:', 3)");
  EXPECT_THAT(world.logged, testing::ElementsAre(testing::Pair(3, "left: 3")));
  EXPECT_THAT(eval("redis.log(4, 'x')"), StartsWith("-ERR Invalid debug level."));

  EXPECT_EQ(shown("redis.acl_check_cmd('GET', 'k'), redis.acl_check_cmd('SET')"), "true false");
  EXPECT_THAT(eval("redis.acl_check_cmd('NONSENSE')"), StartsWith("-ERR Invalid command passed"));
}

TEST(lua_interpreter, replication_and_debugging_functions_are_accepted) {
  EXPECT_EQ(shown("redis.replicate_commands(), redis.breakpoint(), redis.debug('x'), "
                  "redis.set_repl(redis.REPL_NONE)"),
            "true false nil");
  EXPECT_THAT(eval("redis.set_repl(9)"), StartsWith("-ERR Invalid replication flags."));
}

TEST(lua_interpreter, scripts_still_run_after_more_were_compiled_than_are_kept) {
  for (int round = 0; round < 2; ++round)
    for (int number = 0; number < 1100; ++number)
      ASSERT_EQ(eval("return " + std::to_string(number)), ":" + std::to_string(number) + "\r\n");
}

} // namespace
} // namespace keyward::lua::test

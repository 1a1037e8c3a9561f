#include "tests/lua/fake_host.hpp"

#include <thread>

namespace keyward::lua::test {
namespace {

constexpr std::size_t mebibyte = std::size_t{1} << 20U;

std::uint64_t steps_of(const std::string& source) {
  fake_host world;
  EXPECT_THAT(world.eval(source), testing::Not(StartsWith("-"))) << source;
  return world.steps;
}

TEST(lua_limits, endless_work_is_stopped) {
  const std::string doubling = "local t = {} for i = 1, 60 do t = {t, t} end ";
  for (const std::string& source : std::vector<std::string>{
           "while true do end",
           "coroutine.wrap(function() while true do end end)()",
           "while true do coroutine.wrap(function() end)() end",
           "xpcall(error, function() while true do end end)",
           "load(function() return ' ' end)",
           "string.find(('a'):rep(1000), ('a*'):rep(20) .. 'b')",
           "string.gsub(('a'):rep(1000), ('.-'):rep(20) .. 'b', '')",
           "for _ in string.gmatch(('('):rep(1e5), '%b()') do end",
           "table.insert({}, -2^31 + 1, 1)",
           doubling + "return t",
           doubling + "cjson.encode(t)",
           "local t = {} for i = 1, 16 do t = {t, t, t, t, t, t} end cmsgpack.pack(t)",
           "cjson.encode_sparse_array(false, 0) cjson.encode({[2^30] = 1})",
       }) {
    fake_host world;
    world.max_steps = 200'000;
    EXPECT_THROW(world.eval(source), out_of_steps) << source;
  }
}

TEST(lua_limits, one_instruction_or_call_costs_in_proportion_to_its_data) {
  const auto prelude = [](int size) {
    return "local s, t = ('0'):rep(" + std::to_string(size) + "), {} local u = s .. '1' " +
           "for i = 1, #s / 20 do t[i] = -i end ";
  };
  for (const char* work : {"local x = s .. u",
                           "local x = s < u",
                           "local x = s + 1",
                           "local x = -s",
                           "for i = 1, s do end",
                           "tonumber(s)",
                           "s:upper()",
                           "s:sub(2)",
                           "s:rep(2)",
                           "s:find('x', 1, true)",
                           "s:match('%d*')",
                           "('%s'):format(s)",
                           "table.sort({s, u})",
                           "table.sort(t)",
                           "table.sort(t, rawequal)",
                           "table.concat(t)",
                           "table.insert(t, 1, 0)",
                           "table.remove(t, 1)",
                           "table.maxn(t)",
                           "table.foreach(t, math.randomseed)",
                           "unpack(t)",
                           "loadstring(s)",
                           "cjson.encode(s)",
                           "cjson.decode(s)",
                           "struct.pack('c0', s)",
                           "cmsgpack.pack(s)",
                           "redis.sha1hex(s)",
                           "redis.call('X', s)",
                           "pcall(error, s)",
                           "return s",
                           "return t"}) {
    const auto cost = [&](int size) {
      return steps_of(prelude(size) + work) - steps_of(prelude(size));
    };
    EXPECT_GT(cost(64'000), cost(640) + 1000) << work;
  }
}

TEST(lua_limits, long_constant_costs_each_time_it_is_parsed) {
  const std::string sum = " do local x = i + '" + std::string(10'000, '0') + "' end";
  EXPECT_GT(steps_of("for i = 1, 2" + sum), steps_of("for i = 1, 1" + sum) + 1000);
}

TEST(lua_limits, holding_a_long_string_does_not_make_other_work_dearer) {
  const std::string loop = "for i = 1, 1000 do local x = s:byte(i) + #s end";
  EXPECT_LT(steps_of("local s = ('a'):rep(1e6) " + loop), 200'000U);
}

TEST(lua_limits, steps_do_not_depend_on_what_ran_before) {
  const std::string source = "local t = {} for i = 1, 100 do t[i] = 'k' .. i end "
                             "table.sort(t) return cjson.decode(cjson.encode(t))";
  const std::uint64_t first = steps_of(source);
  EXPECT_EQ(steps_of(source), first);
  std::jthread{[&] { EXPECT_EQ(steps_of(source), first); }}.join();
}

TEST(lua_limits, nothing_in_a_script_catches_what_ends_it) {
  for (const std::string catcher :
       {"pcall(f)", "return pcall(f)", "pcall(pcall, f)", "xpcall(f, after)", "xpcall(error, f)",
        "coroutine.resume(coroutine.create(f))", "pcall(coroutine.wrap(f))",
        "xpcall(coroutine.wrap(f), after)", "pcall(load, f)", "table.sort({f, f, f}, pcall)"}) {
    const auto script = [&](const char* ending) {
      return "local function after() redis.call('AFTER') end local function f() " +
             std::string{ending} + " end do " + catcher + " end after()";
    };
    fake_host world;
    world.max_steps = 100'000;
    world.max_bytes = mebibyte;
    EXPECT_THROW(world.eval(script("redis.pcall('THROW')")), host_gave_up) << catcher;
    EXPECT_THROW(world.eval(script("string.rep('x', 1e9)")), out_of_memory) << catcher;
    EXPECT_THROW(world.eval(script("while true do end")), out_of_steps) << catcher;
    EXPECT_EQ(world.commands, (decltype(world.commands){{"THROW"}})) << catcher;
    EXPECT_EQ(eval("return 1"), ":1\r\n");
  }
}

TEST(lua_limits, memory_is_bounded) {
  const std::string copies = "local s, t = ('x'):rep(1e5), {} for i = 1, 100 do t[i] = s end ";
  for (const std::string& source : std::vector<std::string>{
           "local t = {} while true do t[#t + 1] = {} end",
           "local s = 'x' while true do s = s .. s end",
           "string.rep('abcd', 2^62)",
           "cjson.decode('[' .. ('[],'):rep(1e5) .. '1]')",
           copies + "return t",
           copies + "table.concat(t)",
           copies + "cjson.encode(t)",
           copies + "redis.call(unpack(t))",
           copies + "s:gsub('.', s)",
       }) {
    fake_host world;
    world.max_bytes = mebibyte;
    EXPECT_THROW(world.eval(source), out_of_memory) << source;
  }
}

TEST(lua_limits, compiling_is_bounded) {
  std::string source = "return {";
  for (int number = 0; number < 50'000; ++number)
    source += std::to_string(number) + ",";
  source += "}";
  fake_host world;
  EXPECT_THROW(std::ignore = check(source, mebibyte / 2, world), out_of_memory);
  world.max_steps = 1000;
  EXPECT_THROW(std::ignore = check(source, world.max_bytes, world), out_of_steps);
}

TEST(lua_limits, garbage_does_not_count_against_the_limit) {
  fake_host world;
  world.max_bytes = mebibyte;
  EXPECT_EQ(world.eval("local kept = {} for i = 1, 6 do kept[i] = ('x'):rep(1e5) .. i end "
                       "for i = 1, 1000 do local s = ('y'):rep(1e4) .. i end return #kept"),
            ":6\r\n");
}

TEST(lua_limits, memory_of_one_run_does_not_add_to_the_next) {
  EXPECT_EQ(eval("local s = ('x'):rep(4e6) return #(s .. s)"), ":8000000\r\n");
  fake_host world;
  world.max_bytes = mebibyte;
  EXPECT_THROW(world.eval("local t = {} for i = 1, 30 do t[i] = ('y'):rep(1e5) .. i end"),
               out_of_memory);
}

TEST(lua_limits, memory_may_run_out_at_any_point) {
  for (const char* source :
       {"return coroutine.wrap(function(...) return 1 end)(unpack({}, 1, 3000))",
        "coroutine.resume(coroutine.create(function() end), unpack({}, 1, 3000)) return 1",
        "local t = {} for i = 1, 300 do t[i] = {redis.call('ECHO', i), pcall(error, i)} end "
        "return #cmsgpack.unpack(cmsgpack.pack(cjson.decode(cjson.encode(t)))) / 300"}) {
    int refusals = 0;
    std::string reply;
    for (std::size_t max_bytes = 0; reply.empty(); max_bytes += 5000)
      // A new thread has no garbage to make room with.
      std::jthread{[&] {
        fake_host world;
        world.max_bytes = max_bytes;
        try {
          reply = world.eval(source);
        } catch (const out_of_memory&) {
          ++refusals;
          EXPECT_EQ(eval("return 2"), ":2\r\n");
        }
      }}.join();
    EXPECT_EQ(reply, ":1\r\n") << source;
    EXPECT_GT(refusals, 10) << source;
  }
}

TEST(lua_limits, deep_recursion_is_an_error) {
  for (const auto& [source, message] : std::vector<std::pair<const char*, const char*>>{
           {"local function f() return 1 + f() end f()", "stack overflow"},
           {"local function f() ('a'):gsub('a', f) end f()", "C stack overflow"},
           {"local function f() coroutine.wrap(f)() end f()", "C stack overflow"},
           {"assert(loadstring('return ' .. ('('):rep(1e4)))", "too many syntax levels"},
           {"('a'):rep(1e4):match(('a?'):rep(1e4))", "pattern too complex"},
           {"cjson.decode_max_depth(1e9) cjson.decode(('['):rep(1e5))", "too many nested"},
           {"cjson.encode_max_depth(1e9) local t = {} t[1] = t cjson.encode(t)", "excessive nest"},
           {R"(cmsgpack.unpack(('\145'):rep(1e5)))", "nested too deeply"},
           {R"(redis.call('REPLY', ('*1\r\n'):rep(1e5)))", "reached lua stack limit"},
       })
    EXPECT_THAT(eval(source), HasSubstr(message)) << source;
}

} // namespace
} // namespace keyward::lua::test

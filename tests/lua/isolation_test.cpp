#include "tests/lua/fake_host.hpp"

namespace keyward::lua::test {
namespace {

TEST(lua_isolation, script_has_only_these_globals) {
  EXPECT_EQ(shown("(function() local names = {} for name in pairs(_G) do names[#names + 1] = name "
                  "end table.sort(names) return unpack(names) end)()"),
            "ARGV KEYS _G _VERSION assert bit cjson cmsgpack collectgarbage coroutine error gcinfo "
            "getmetatable ipairs load loadstring math next pairs pcall rawequal rawget rawset "
            "redis select server setmetatable string struct table tonumber tostring type unpack "
            "xpcall");
}

TEST(lua_isolation, reading_an_unknown_global_is_an_error) {
  for (const char* source : {"return os", "return loadstring('return os')()",
                             "return coroutine.wrap(function() return os end)()"})
    EXPECT_THAT(eval(source), HasSubstr("attempted to access nonexistent global variable 'os'"));
  EXPECT_EQ(shown("rawget(_G, 'os'), rawget(_G, 'type') == type"), "nil true");
}

TEST(lua_isolation, shared_tables_cannot_be_changed) {
  for (const char* source :
       {"x = 1", "KEYS = {}", "redis = nil", "_G.type = 1", "redis.call = 1", "string.len = 1",
        "cjson.new().encode = 1", "rawset(_G, 'x', 1)", "rawset(math, 'pi', 3)",
        "table.insert(string, 1)", "setmetatable(_G, nil)", "setmetatable(bit, {})",
        "getmetatable(_G).__index = {}", "getmetatable('').__index = {}",
        "getmetatable('').__index.len = 1", "select(2, pairs(table)).sort = 1",
        "rawget(_G, 'struct').pack = 1", "loadstring('x = 1')()"})
    EXPECT_THAT(eval(source), HasSubstr("Attempt to modify a readonly table")) << source;
}

TEST(lua_isolation, every_table_that_a_script_can_reach_is_sealed_or_its_own) {
  EXPECT_EQ(eval(R"(
    local seen, open, count = {[KEYS] = true, [ARGV] = true}, 0, 0
    local function visit(value)
      if type(value) == 'table' then
        if seen[value] then return end
        seen[value], count = true, count + 1
        if pcall(rawset, value, 'mark', 1) then open = open + 1 end
        for key, field in pairs(value) do visit(key) visit(field) end
      end
      if getmetatable(value) then visit(getmetatable(value)) end
    end
    visit(_G)
    return {count, open})"),
            "*2\r\n:11\r\n:0\r\n");
}

TEST(lua_isolation, settings_last_for_one_run) {
  EXPECT_EQ(eval("cjson.encode_number_precision(2) redis.setresp(3) KEYS[1] = 'x' "
                 "return cjson.encode(1.2345)"),
            "$3\r\n1.2\r\n");
  EXPECT_EQ(eval("return {cjson.encode(1.2345), false, #KEYS}"),
            "*3\r\n$6\r\n1.2345\r\n$-1\r\n:0\r\n");
}

TEST(lua_isolation, random_numbers_depend_only_on_the_seed) {
  const auto draw = [](std::uint64_t seed) {
    fake_host world;
    world.seed = seed;
    return world.eval("return {math.random(1e9), math.random(1e9)}");
  };
  const std::string first = draw(1);
  eval("math.randomseed(5) math.random()");
  EXPECT_EQ(draw(1), first);
  EXPECT_NE(draw(2), first);
}

TEST(lua_isolation, bytecode_is_read_as_source) {
  EXPECT_THAT(eval("\033LuaQ"), HasSubstr("unexpected symbol"));
  EXPECT_THAT(shown(R"(loadstring('\27LuaQ'))"), HasSubstr("unexpected symbol"));
  EXPECT_THAT(eval(R"(local pieces = {'LuaQ', '\27'}
                      return select(2, load(function() return table.remove(pieces) end)))"),
              HasSubstr("unexpected symbol"));
  EXPECT_EQ(shown("string.dump, ('').dump"), "nil nil");
}

} // namespace
} // namespace keyward::lua::test

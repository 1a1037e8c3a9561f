// The functions that are globals.
#include "node/lua/compiler.hpp"
#include "node/lua/libraries.hpp"
#include "node/lua/sealed_tables.hpp"
#include "node/lua/text_buffer.hpp"

namespace keyward::lua {

namespace {

constexpr std::uint64_t steps_to_start_compiler = 150;

/// For a function that returns false and an error if it caught one.
int charged_for_catching(lua_State* state) {
  const int results = call_wrapped(state);
  if (lua_toboolean(state, -results) == 0)
    charge_for_error(state);
  return results;
}

/// As in Redis, an error reply is caught as its text.
int base_pcall(lua_State* state) {
  const int results = charged_for_catching(state);
  if (lua_toboolean(state, -results) != 0 || !lua_istable(state, -1))
    return results;
  if (push_field(state, lua_gettop(state), "err") == LUA_TSTRING)
    lua_replace(state, -2);
  else
    lua_pop(state, 1);
  return results;
}

int base_tonumber(lua_State* state) {
  if (lua_type(state, 1) == LUA_TSTRING)
    charge(state, 8 + steps_to_scan(lua_objlen(state, 1)));
  return call_wrapped(state);
}

int base_tostring(lua_State* state) {
  charge(state, steps_to_format_number);
  return call_wrapped(state);
}

int base_rawget(lua_State* state) {
  unseal_argument(state, 1);
  return call_wrapped(state);
}

int base_write_to_table(lua_State* state) {
  refuse_sealed_argument(state, 1);
  return call_wrapped(state);
}

int base_next(lua_State* state) {
  luaL_checktype(state, 1, LUA_TTABLE);
  unseal_argument(state, 1);
  lua_settop(state, 2);
  if (lua_next(state, 1) != 0)
    return 2;
  lua_pushnil(state);
  return 1;
}

/// Its upvalue is `next`.
int base_pairs(lua_State* state) {
  luaL_checktype(state, 1, LUA_TTABLE);
  lua_pushvalue(state, lua_upvalueindex(1));
  lua_pushvalue(state, 1);
  lua_pushnil(state);
  return 3;
}

/// Lua's own overflows on a range that is wider than an `int`.
int base_unpack(lua_State* state) {
  luaL_checktype(state, 1, LUA_TTABLE);
  const std::int64_t first = luaL_optint(state, 2, 1);
  const std::int64_t last = luaL_optint(state, 3, static_cast<lua_Integer>(lua_objlen(state, 1)));
  const std::int64_t count = last - first + 1;
  if (count <= 0)
    return 0;
  if (count > LUAI_MAXCSTACK || lua_checkstack(state, static_cast<int>(count)) == 0)
    raise_error(state, "too many results to unpack");
  charge(state, static_cast<std::uint64_t>(count));
  for (std::int64_t index = first; index <= last; ++index)
    lua_rawgeti(state, 1, static_cast<int>(index));
  return static_cast<int>(count);
}

int return_compiled(lua_State* state, std::string_view source, std::string_view name) {
  charge(state,
         steps_to_start_compiler + steps_to_compile(source.size()) + steps_to_copy(name.size()));
  if (compile(state, source, name.data()))
    return 1;
  charge_for_error(state);
  lua_pushnil(state);
  lua_insert(state, -2);
  return 2;
}

int base_loadstring(lua_State* state) {
  const std::string_view source = text_argument(state, 1);
  return return_compiled(state, source, luaL_optstring(state, 2, source.data()));
}

/// Reads all the pieces first, so that no script runs in the middle of the parser.
int base_load(lua_State* state) {
  luaL_checktype(state, 1, LUA_TFUNCTION);
  const char* name = luaL_optstring(state, 2, "=(load)");
  text_buffer source{state};
  for (;; lua_pop(state, 1)) {
    lua_pushvalue(state, 1);
    lua_call(state, 0, 1);
    if (!lua_isnil(state, -1) && lua_isstring(state, -1) == 0)
      raise_error(state, "reader function must return a string");
    const std::string_view piece = text_at(state, -1);
    if (piece.empty())
      return return_compiled(state, source.view(), name);
    source.append(piece);
  }
}

/// The collector serves every script on the thread, so none may steer it or read its counts.
int base_collectgarbage(lua_State* state) {
  lua_pushinteger(state, 0);
  return 1;
}

} // namespace

void open_base(lua_State* state) {
  push_chosen_fields(state, luaopen_base, "_G",
                     {"_VERSION", "assert", "error", "getmetatable", "ipairs", "pcall", "rawequal",
                      "rawget", "rawset", "select", "setmetatable", "tonumber", "tostring", "type",
                      "xpcall"});
  wrap_function(state, "pcall", base_pcall);
  wrap_function(state, "rawget", base_rawget);
  wrap_function(state, "rawset", base_write_to_table);
  wrap_function(state, "setmetatable", base_write_to_table);
  wrap_function(state, "tonumber", base_tonumber);
  wrap_function(state, "tostring", base_tostring);
  wrap_function(state, "xpcall", charged_for_catching);
  set_functions(state, {{"collectgarbage", base_collectgarbage},
                        {"gcinfo", base_collectgarbage},
                        {"load", base_load},
                        {"loadstring", base_loadstring},
                        {"next", base_next},
                        {"unpack", base_unpack}});
  lua_getfield(state, -1, "next");
  lua_pushcclosure(state, base_pairs, 1);
  lua_setfield(state, -2, "pairs");
}

} // namespace keyward::lua

#include "node/lua/instruction_costs.hpp"
#include "node/lua/libraries.hpp"
#include "node/lua/sealed_tables.hpp"
#include "node/lua/text_buffer.hpp"

namespace keyward::lua {

namespace {

constexpr std::uint64_t steps_to_call_back = 6;

int length_of_table_argument(lua_State* state) {
  luaL_checktype(state, 1, LUA_TTABLE);
  return static_cast<int>(lua_objlen(state, 1));
}

/// For moving every element from the position in the second argument on.
void charge_for_shifting(lua_State* state) {
  const std::int64_t length = length_of_table_argument(state);
  if (const std::int64_t moved = length - luaL_optint(state, 2, length); moved > 0)
    charge(state, 2 * static_cast<std::uint64_t>(moved));
}

int table_insert(lua_State* state) {
  refuse_sealed_argument(state, 1);
  charge(state, 4);
  if (lua_gettop(state) == 3)
    charge_for_shifting(state);
  return call_wrapped(state);
}

int table_remove(lua_State* state) {
  // Before the first element there is nothing to remove.
  if (luaL_optint(state, 2, 0) > 0)
    charge_for_shifting(state);
  return call_wrapped(state);
}

int table_concat(lua_State* state) {
  const std::string_view separator = lua_isnoneornil(state, 2) ? "" : text_argument(state, 2);
  const int length = length_of_table_argument(state);
  const std::int64_t last = luaL_optint(state, 4, length);
  text_buffer joined{state};
  for (std::int64_t index = luaL_optint(state, 3, 1); index <= last; ++index) {
    lua_rawgeti(state, 1, static_cast<int>(index));
    if (lua_isstring(state, -1) == 0)
      raise_error(state, "invalid value (%s) at index %d in table for 'concat'",
                  luaL_typename(state, -1), static_cast<int>(index));
    charge(state, lua_type(state, -1) == LUA_TNUMBER ? steps_to_format_number : 2);
    joined.append(text_at(state, -1));
    lua_pop(state, 1);
    if (index < last)
      joined.append(separator);
  }
  joined.push();
  return 1;
}

int charged_less_than(lua_State* state) {
  const bool strings = lua_type(state, 1) == LUA_TSTRING && lua_type(state, 2) == LUA_TSTRING;
  charge(state, steps_to_call_back +
                    (strings ? steps_to_compare(text_at(state, 1), text_at(state, 2)) : 0));
  lua_pushboolean(state, lua_lessthan(state, 1, 2));
  return 1;
}

int charged_callback(lua_State* state) {
  charge(state, 2 * steps_to_call_back);
  lua_pushvalue(state, lua_upvalueindex(1));
  lua_insert(state, 1);
  lua_call(state, 2, 1);
  return 1;
}

/// For a function that calls its second argument with two values, again and again.
int charged_for_callbacks(lua_State* state) {
  lua_settop(state, 2);
  // A function of the script's own is charged by its instructions.
  if (lua_iscfunction(state, 2) != 0)
    lua_pushcclosure(state, charged_callback, 1);
  return call_wrapped(state);
}

int table_sort(lua_State* state) {
  if (!lua_isnoneornil(state, 2))
    return charged_for_callbacks(state);
  luaL_checktype(state, 1, LUA_TTABLE);
  lua_settop(state, 1);
  lua_pushcfunction(state, charged_less_than);
  return call_wrapped(state);
}

int table_maxn(lua_State* state) {
  luaL_checktype(state, 1, LUA_TTABLE);
  charge(state, 3 * count_entries(state, 1));
  return call_wrapped(state);
}

} // namespace

void open_table(lua_State* state) {
  push_chosen_fields(state, luaopen_table, "table",
                     {"foreach", "foreachi", "getn", "insert", "maxn", "remove", "sort"});
  wrap_function(state, "foreach", charged_for_callbacks);
  wrap_function(state, "foreachi", charged_for_callbacks);
  wrap_function(state, "insert", table_insert);
  wrap_function(state, "maxn", table_maxn);
  wrap_function(state, "remove", table_remove);
  wrap_function(state, "sort", table_sort);
  set_functions(state, {{"concat", table_concat}});
}

} // namespace keyward::lua

#include "node/lua/sealed_tables.hpp"

namespace keyward::lua {

namespace {

constexpr const char* sealed_message = "Attempt to modify a readonly table";

int refuse_write(lua_State* state) {
  raise_error(state, sealed_message);
}

/// The registry maps each stand-in to its contents.
bool push_sealed_contents(lua_State* state, int index) {
  if (!lua_istable(state, index) || lua_getmetatable(state, index) == 0)
    return false;
  lua_pop(state, 1);
  lua_pushvalue(state, index);
  lua_rawget(state, LUA_REGISTRYINDEX);
  if (lua_istable(state, -1))
    return true;
  lua_pop(state, 1);
  return false;
}

} // namespace

void seal(lua_State* state) {
  const int contents = lua_gettop(state);
  lua_newtable(state);
  const int stand_in = lua_gettop(state);

  lua_newtable(state);
  lua_pushvalue(state, contents);
  lua_setfield(state, -2, "__index");
  set_functions(state, {{"__newindex", refuse_write}});
  // `getmetatable` gives this in place of the metatable, and `setmetatable` refuses.
  lua_pushvalue(state, stand_in);
  lua_setfield(state, -2, "__metatable");
  lua_setmetatable(state, stand_in);

  lua_pushvalue(state, stand_in);
  lua_pushvalue(state, contents);
  lua_rawset(state, LUA_REGISTRYINDEX);
  lua_replace(state, contents);
}

void unseal_argument(lua_State* state, int index) {
  if (push_sealed_contents(state, index))
    lua_replace(state, index);
}

void refuse_sealed_argument(lua_State* state, int index) {
  if (!push_sealed_contents(state, index))
    return;
  lua_pushstring(state, sealed_message);
  raise_top(state);
}

} // namespace keyward::lua

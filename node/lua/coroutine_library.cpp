#include "node/lua/libraries.hpp"
#include "node/lua/meter.hpp"

#include <new>

namespace keyward::lua {

namespace {

constexpr std::uint64_t steps_to_start_coroutine = 60;

/// Before a coroutine resumes, Lua makes room on its stack for the arguments. If that passes the
/// memory limit, the error is raised where nothing can catch it, and Lua would end the process
/// once this function returned.
int escape_from_panic(lua_State* /*coroutine*/) {
  throw std::bad_alloc{};
}

int coroutine_resume(lua_State* state) {
  int results = 0;
  try {
    results = call_wrapped(state);
  } catch (const std::bad_alloc&) {
    meter::of(state).end_for_memory(state);
  }
  charge(state, steps_to_allocate);
  if (lua_toboolean(state, -results) == 0)
    charge_for_error(state);
  return results;
}

int coroutine_create(lua_State* state) {
  luaL_argcheck(state, lua_isfunction(state, 1) && !lua_iscfunction(state, 1), 1,
                "Lua function expected");
  charge(state, steps_to_start_coroutine);
  lua_State* coroutine = lua_newthread(state);
  lua_pushvalue(state, 1);
  lua_xmove(state, coroutine, 1);
  return 1;
}

/// Its upvalues are Lua's own `resume`, and the coroutine.
int resume_wrapped_coroutine(lua_State* state) {
  lua_pushvalue(state, lua_upvalueindex(2));
  lua_insert(state, 1);
  const int results = coroutine_resume(state);
  if (lua_toboolean(state, -results) != 0)
    return results - 1;
  if (lua_isstring(state, -1) != 0) {
    luaL_where(state, 1);
    lua_insert(state, -2);
    lua_concat(state, 2);
  }
  raise_top(state);
}

/// Its upvalue is Lua's own `resume`.
int coroutine_wrap(lua_State* state) {
  coroutine_create(state);
  lua_pushvalue(state, lua_upvalueindex(1));
  lua_insert(state, -2);
  lua_pushcclosure(state, resume_wrapped_coroutine, 2);
  return 1;
}

} // namespace

void open_coroutine(lua_State* state) {
  lua_atpanic(state, escape_from_panic);
  push_chosen_fields(state, luaopen_base, "coroutine", {"resume", "running", "status", "yield"});
  set_functions(state, {{"create", coroutine_create}});
  lua_getfield(state, -1, "resume");
  lua_pushcclosure(state, coroutine_wrap, 1);
  lua_setfield(state, -2, "wrap");
  wrap_function(state, "resume", coroutine_resume);
}

} // namespace keyward::lua

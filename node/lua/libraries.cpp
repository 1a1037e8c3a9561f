#include "node/lua/libraries.hpp"

#include "node/lua/sealed_tables.hpp"

namespace keyward::lua {

namespace {

int refuse_unknown_global(lua_State* state) {
  if (lua_isstring(state, 2) == 0)
    raise_error(state, "Second argument to luaProtectedTableError must be a string or number");
  raise_error(state, "Script attempted to access nonexistent global variable '%s'",
              lua_tostring(state, 2));
}

/// Gives strings the methods of the sealed library on top.
void set_string_metatable(lua_State* state) {
  const int library = lua_gettop(state);
  lua_pushliteral(state, "");
  lua_newtable(state);
  lua_pushvalue(state, library);
  unseal_argument(state, lua_gettop(state));
  lua_setfield(state, -2, "__index");

  lua_newtable(state);
  lua_pushvalue(state, library);
  lua_setfield(state, -2, "__index");
  seal(state);
  lua_setfield(state, -2, "__metatable");

  lua_setmetatable(state, -2);
  lua_pop(state, 1);
}

} // namespace

void push_chosen_fields(lua_State* state, lua_CFunction open, const char* name,
                        std::initializer_list<const char*> fields) {
  lua_pushcfunction(state, open);
  lua_call(state, 0, 0);
  lua_getglobal(state, name);
  lua_newtable(state);
  for (const char* field : fields) {
    lua_getfield(state, -2, field);
    lua_setfield(state, -2, field);
  }
  lua_remove(state, -2);
}

void open_globals(lua_State* state) {
  open_base(state);
  const int contents = lua_gettop(state);

  struct library {
    const char* name;
    void (*open)(lua_State*);
  };
  for (const auto& [name, open] : {library{"bit", open_bit},
                                   {"cjson", open_cjson},
                                   {"cmsgpack", open_cmsgpack},
                                   {"coroutine", open_coroutine},
                                   {"math", open_math},
                                   {"redis", open_redis},
                                   {"string", open_string},
                                   {"struct", open_struct},
                                   {"table", open_table}}) {
    open(state);
    seal(state);
    lua_setfield(state, contents, name);
  }
  lua_getfield(state, contents, "redis");
  lua_setfield(state, contents, "server");
  lua_getfield(state, contents, "string");
  set_string_metatable(state);
  lua_pop(state, 1);

  lua_newtable(state);
  set_functions(state, {{"__index", refuse_unknown_global}});
  lua_setmetatable(state, contents);

  lua_pushvalue(state, contents);
  seal(state);
  lua_pushvalue(state, -1);
  lua_setfield(state, contents, "_G");
  lua_replace(state, LUA_GLOBALSINDEX);
}

} // namespace keyward::lua

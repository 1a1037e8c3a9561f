// What a script finds among its globals.
#pragma once

#include "node/lua/stack.hpp"

namespace keyward::lua {

/// Replaces the globals with sealed ones, and pushes their contents.
void open_globals(lua_State* state);

// Each of these pushes a table of functions.
void open_base(lua_State* state);
void open_bit(lua_State* state);
void open_cjson(lua_State* state);
void open_cmsgpack(lua_State* state);
void open_coroutine(lua_State* state);
void open_math(lua_State* state);
void open_redis(lua_State* state);
void open_string(lua_State* state);
void open_struct(lua_State* state);
void open_table(lua_State* state);

/// Adds `find`, `match`, `gmatch` and `gsub` to the table on top.
void add_pattern_functions(lua_State* state);

/// Pushes a new table with only these fields of a library of Lua's own, which `open` makes under
/// the global `name`.
void push_chosen_fields(lua_State* state, lua_CFunction open, const char* name,
                        std::initializer_list<const char*> fields);

} // namespace keyward::lua

// Lua's C interface, with views for its strings.
#pragma once

#include <lua.hpp>

#include <cstdlib>
#include <initializer_list>
#include <string_view>

namespace keyward::lua {

/// The string or number at `index`, which becomes a string. Empty for any other value.
[[nodiscard]] inline std::string_view text_at(lua_State* state, int index) {
  std::size_t size = 0;
  const char* data = lua_tolstring(state, index, &size);
  return data == nullptr ? "" : std::string_view{data, size};
}

/// Raises an error unless the argument is a string or a number. A zero byte follows the view.
[[nodiscard]] inline std::string_view text_argument(lua_State* state, int index) {
  std::size_t size = 0;
  const char* data = luaL_checklstring(state, index, &size);
  return {data, size};
}

inline void push_text(lua_State* state, std::string_view text) {
  lua_pushlstring(state, text.empty() ? "" : text.data(), text.size());
}

/// Pushes a field of the table at `index`, which counts from the bottom, and returns its type.
/// Runs no metamethod.
inline int push_field(lua_State* state, int index, std::string_view name) {
  push_text(state, name);
  lua_rawget(state, index);
  return lua_type(state, -1);
}

/// Sets fields of the table on top.
inline void set_functions(lua_State* state, std::initializer_list<luaL_Reg> functions) {
  for (const auto& [name, function] : functions) {
    lua_pushcfunction(state, function);
    lua_setfield(state, -2, name);
  }
}

/// Raises the value on top as an error.
[[noreturn]] inline void raise_top(lua_State* state) {
  lua_error(state);
  std::abort();
}

/// Raises a message that starts with the script's line. `format` is for `lua_pushfstring`.
[[noreturn]] void raise_error(lua_State* state, const char* format, auto... values) {
  luaL_error(state, format, values...);
  std::abort();
}

/// Makes one of Lua's own functions, in the table on top, the upvalue of its replacement.
inline void wrap_function(lua_State* state, const char* name, lua_CFunction wrapper) {
  lua_getfield(state, -1, name);
  lua_pushcclosure(state, wrapper, 1);
  lua_setfield(state, -2, name);
}

/// Runs the wrapped function in the wrapper's frame, so that its errors name the right caller.
inline int call_wrapped(lua_State* state) {
  return lua_tocfunction(state, lua_upvalueindex(1))(state);
}

} // namespace keyward::lua

#include "node/lua/libraries.hpp"
#include "node/lua/text_buffer.hpp"

#include <algorithm>

namespace keyward::lua {

namespace {

int string_transform(lua_State* state) {
  charge(state, steps_to_allocate + steps_to_scan(text_argument(state, 1).size()));
  return call_wrapped(state);
}

int string_format(lua_State* state) {
  std::uint64_t steps = 0;
  for (int index = lua_gettop(state); index > 0; --index)
    steps += steps_to_format_number +
             (lua_type(state, index) == LUA_TSTRING ? steps_to_scan(lua_objlen(state, index)) : 0);
  charge(state, steps);
  return call_wrapped(state);
}

int string_sub(lua_State* state) {
  const int results = call_wrapped(state);
  charge(state, steps_to_allocate + steps_to_copy(lua_objlen(state, -1)));
  return results;
}

int string_byte(lua_State* state) {
  const int results = call_wrapped(state);
  charge(state, static_cast<std::uint64_t>(results));
  return results;
}

int string_char(lua_State* state) {
  charge(state, steps_to_allocate + static_cast<std::uint64_t>(lua_gettop(state)));
  return call_wrapped(state);
}

int string_rep(lua_State* state) {
  const std::string_view piece = text_argument(state, 1);
  const auto times =
      static_cast<std::size_t>(std::max<lua_Integer>(luaL_checkinteger(state, 2), 0));
  std::size_t size = 0;
  if (__builtin_mul_overflow(piece.size(), times, &size))
    meter::of(state).end_for_memory(state);
  text_buffer repeated{state};
  if (size > 0)
    repeated.write(size, [&](std::string& text) {
      text.reserve(size);
      text.append(piece);
      while (text.size() < size)
        text.append(text, 0, size - text.size());
    });
  repeated.push();
  return 1;
}

} // namespace

void open_string(lua_State* state) {
  push_chosen_fields(state, luaopen_string, "string",
                     {"byte", "char", "format", "len", "lower", "reverse", "sub", "upper"});
  wrap_function(state, "byte", string_byte);
  wrap_function(state, "char", string_char);
  wrap_function(state, "format", string_format);
  wrap_function(state, "lower", string_transform);
  wrap_function(state, "reverse", string_transform);
  wrap_function(state, "sub", string_sub);
  wrap_function(state, "upper", string_transform);
  set_functions(state, {{"rep", string_rep}});
  add_pattern_functions(state);
}

} // namespace keyward::lua

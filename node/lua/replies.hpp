// Redis's conversions between replies and Lua's values.
#pragma once

#include "node/lua/text_buffer.hpp"

namespace keyward::lua {

/// Each level takes a frame of the C stack, and a table may contain itself.
inline constexpr int max_reply_depth = 200;

/// Pushes the value for a command's reply.
void push_reply(lua_State* state, std::string_view reply);

/// Pushes `{err = line}`. A line of one word gets `ERR` before it.
void push_error_reply(lua_State* state, std::string_view line);

/// Pops a script's result, and appends the reply for it.
void write_reply(lua_State* state, resp::protocol in, text_buffer& out);

} // namespace keyward::lua

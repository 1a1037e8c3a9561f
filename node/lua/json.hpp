// JSON as Redis's `cjson` reads and writes it.
//
// The cjson library itself is not used. It cannot be interrupted, it allocates outside the meter,
// and it leaks its buffer if the memory limit ends a script while it decodes.
#pragma once

#include "node/lua/run_state.hpp"

namespace keyward::lua {

/// The bytes that have a short escape, and the letter after the backslash for each.
inline constexpr std::string_view json_escaped_bytes = "\"\\/\b\f\n\r\t";
inline constexpr std::string_view json_escape_letters = R"("\/bfnrt)";

/// Replaces the value on top with its JSON, or raises an error.
void encode_json(lua_State* state, const json_settings& settings);

/// Pushes the value in `text`, which a zero byte must follow, or raises an error.
void decode_json(lua_State* state, std::string_view text, const json_settings& settings);

} // namespace keyward::lua

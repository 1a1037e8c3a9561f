// Compiles source text, and never loads bytecode, which could do anything to the process.
#pragma once

#include "node/lua/stack.hpp"

namespace keyward::lua {

[[nodiscard]] constexpr std::size_t steps_to_compile(std::size_t source_bytes) {
  return 2 * source_bytes;
}

/// Pushes the function and returns true, or pushes the message. The caller charges beforehand.
[[nodiscard]] bool compile(lua_State* state, std::string_view source, const char* name);

} // namespace keyward::lua

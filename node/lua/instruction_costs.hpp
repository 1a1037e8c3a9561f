// Charges for each instruction of Lua's virtual machine before it runs.
#pragma once

#include "node/lua/stack.hpp"

namespace keyward::lua {

/// Coroutines inherit this from `state`. Raises an error if the library is not laid out as Lua 5.1.
void charge_for_instructions(lua_State* state);

/// What `<` costs on two strings.
[[nodiscard]] std::size_t steps_to_compare(std::string_view left, std::string_view right);

} // namespace keyward::lua

// Tables that every script on a thread shares, and that none can change.
//
// Lua has no read-only tables. A script sees an empty stand-in, whose metatable reads from the
// contents and refuses writes. Functions that bypass metatables must use the checks here.
#pragma once

#include "node/lua/stack.hpp"

namespace keyward::lua {

/// Replaces the table on top with its stand-in.
void seal(lua_State* state);

/// If the argument is a stand-in, puts its contents in its place. Those must not reach the script.
void unseal_argument(lua_State* state, int index);

/// Raises an error if the argument is a stand-in.
void refuse_sealed_argument(lua_State* state, int index);

} // namespace keyward::lua

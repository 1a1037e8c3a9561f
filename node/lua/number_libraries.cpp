// `math` and `bit`.
#include "node/lua/libraries.hpp"
#include "node/lua/run_state.hpp"

#include <algorithm>
#include <cmath>

extern "C" {
#include <lua-bitop.h>
}

namespace keyward::lua {

namespace {

/// SplitMix64, scaled to [0, 1).
double next_random_fraction(std::uint64_t& random_state) {
  std::uint64_t bits = random_state += 0x9e3779b97f4a7c15U;
  bits = (bits ^ (bits >> 30U)) * 0xbf58476d1ce4e5b9U;
  bits = (bits ^ (bits >> 27U)) * 0x94d049bb133111ebU;
  return static_cast<double>((bits ^ (bits >> 31U)) >> 11U) * 0x1p-53;
}

int math_random(lua_State* state) {
  const double fraction = next_random_fraction(run_state::of(state).settings.random_state);
  const int arguments = lua_gettop(state);
  if (arguments > 2)
    raise_error(state, "wrong number of arguments");
  if (arguments == 0) {
    lua_pushnumber(state, fraction);
    return 1;
  }
  const double least = arguments == 2 ? std::trunc(luaL_checknumber(state, 1)) : 1;
  const double most = std::trunc(luaL_checknumber(state, arguments));
  luaL_argcheck(state, least <= most, arguments, "interval is empty");
  lua_pushnumber(state, least + std::floor(fraction * (most - least + 1)));
  return 1;
}

int math_randomseed(lua_State* state) {
  run_state::of(state).settings.random_state =
      static_cast<std::uint64_t>(luaL_checkinteger(state, 1));
  return 0;
}

/// The library writes outside its buffer if the number of digits is the least 32-bit integer.
int bit_tohex(lua_State* state) {
  if (!lua_isnone(state, 2)) {
    const double digits = luaL_checknumber(state, 2);
    lua_pushnumber(state, std::isnan(digits) ? 8 : std::clamp(digits, -8.0, 8.0));
    lua_replace(state, 2);
  }
  charge(state, steps_to_allocate);
  return call_wrapped(state);
}

} // namespace

void open_math(lua_State* state) {
  push_chosen_fields(state, luaopen_math, "math",
                     {"abs",   "acos", "asin",  "atan", "atan2", "ceil", "cos",   "cosh",
                      "deg",   "exp",  "floor", "fmod", "frexp", "huge", "ldexp", "log",
                      "log10", "max",  "min",   "mod",  "modf",  "pi",   "pow",   "rad",
                      "sin",   "sinh", "sqrt",  "tan",  "tanh"});
  set_functions(state, {{"random", math_random}, {"randomseed", math_randomseed}});
}

void open_bit(lua_State* state) {
  push_chosen_fields(state, luaopen_bit, "bit",
                     {"arshift", "band", "bnot", "bor", "bswap", "bxor", "lshift", "rol", "ror",
                      "rshift", "tobit", "tohex"});
  wrap_function(state, "tohex", bit_tohex);
}

} // namespace keyward::lua

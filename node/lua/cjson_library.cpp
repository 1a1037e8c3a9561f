// `cjson`. Each function for a setting changes it if given a value, and returns it.
#include "node/lua/json.hpp"
#include "node/lua/libraries.hpp"

#include <algorithm>
#include <array>
#include <climits>

namespace keyward::lua {

namespace {

json_settings& json_settings_of(lua_State* state) {
  return run_state::of(state).settings.json;
}

int cjson_encode(lua_State* state) {
  luaL_argcheck(state, lua_gettop(state) == 1, 1, "expected 1 argument");
  encode_json(state, json_settings_of(state));
  return 1;
}

int cjson_decode(lua_State* state) {
  luaL_argcheck(state, lua_gettop(state) == 1, 1, "expected 1 argument");
  decode_json(state, text_argument(state, 1), json_settings_of(state));
  return 1;
}

/// Makes the missing arguments nil, so that results do not pass for them.
json_settings& settings_for_arguments(lua_State* state, int count) {
  luaL_argcheck(state, lua_gettop(state) <= count, count + 1, "found too many arguments");
  lua_settop(state, count);
  return json_settings_of(state);
}

/// A value past `ceiling` is taken as `ceiling`.
void update_number(lua_State* state, int argument, int& setting, int least, int most,
                   int ceiling = INT_MAX) {
  if (!lua_isnil(state, argument)) {
    const lua_Integer wanted = luaL_checkinteger(state, argument);
    if (wanted < least || wanted > most)
      luaL_argerror(state, argument,
                    lua_pushfstring(state, "expected integer between %d and %d", least, most));
    setting = std::min(static_cast<int>(wanted), ceiling);
  }
  lua_pushinteger(state, setting);
}

void update_switch(lua_State* state, int argument, bool& setting) {
  constexpr std::array<const char*, 3> names{"off", "on", nullptr};
  if (lua_isboolean(state, argument))
    setting = lua_toboolean(state, argument) != 0;
  else if (!lua_isnil(state, argument))
    setting = luaL_checkoption(state, argument, nullptr, names.data()) != 0;
  lua_pushboolean(state, setting ? 1 : 0);
}

template <int json_settings::*Depth>
int cjson_max_depth(lua_State* state) {
  update_number(state, 1, settings_for_arguments(state, 1).*Depth, 1, INT_MAX,
                json_settings::max_depth);
  return 1;
}

template <bool json_settings::*Switch>
int cjson_switch(lua_State* state) {
  update_switch(state, 1, settings_for_arguments(state, 1).*Switch);
  return 1;
}

int cjson_encode_number_precision(lua_State* state) {
  update_number(state, 1, settings_for_arguments(state, 1).number_precision, 1, 14);
  return 1;
}

int cjson_encode_sparse_array(lua_State* state) {
  json_settings& settings = settings_for_arguments(state, 3);
  update_switch(state, 1, settings.sparse_as_object);
  update_number(state, 2, settings.sparse_ratio, 0, INT_MAX);
  update_number(state, 3, settings.sparse_safe, 0, INT_MAX);
  return 3;
}

int cjson_encode_invalid_numbers(lua_State* state) {
  using enum json_settings::invalid_numbers;
  auto& setting = settings_for_arguments(state, 1).encode_invalid_numbers;
  if (lua_isnil(state, 1) ? setting == as_null : text_at(state, 1) == "null") {
    setting = as_null;
    lua_pushliteral(state, "null");
    return 1;
  }
  bool is_allowed = setting == allowed;
  update_switch(state, 1, is_allowed);
  setting = is_allowed ? allowed : refused;
  return 1;
}

/// A script has one set of settings, so this gives `cjson` itself.
int cjson_new(lua_State* state) {
  lua_getglobal(state, "cjson");
  return 1;
}

} // namespace

void open_cjson(lua_State* state) {
  lua_newtable(state);
  set_functions(state,
                {{"decode", cjson_decode},
                 {"decode_invalid_numbers", cjson_switch<&json_settings::decode_invalid_numbers>},
                 {"decode_max_depth", cjson_max_depth<&json_settings::decode_max_depth>},
                 {"encode", cjson_encode},
                 {"encode_invalid_numbers", cjson_encode_invalid_numbers},
                 {"encode_keep_buffer", cjson_switch<&json_settings::keep_buffer>},
                 {"encode_max_depth", cjson_max_depth<&json_settings::encode_max_depth>},
                 {"encode_number_precision", cjson_encode_number_precision},
                 {"encode_sparse_array", cjson_encode_sparse_array},
                 {"new", cjson_new}});
  lua_pushlightuserdata(state, nullptr);
  lua_setfield(state, -2, "null");
}

} // namespace keyward::lua

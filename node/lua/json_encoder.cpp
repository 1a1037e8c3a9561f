#include "node/lua/json.hpp"
#include "node/lua/numbers.hpp"

#include <algorithm>
#include <cmath>

namespace keyward::lua {

namespace {

class json_encoder {
public:
  json_encoder(lua_State* state, const json_settings& settings, text_buffer& out)
      : state_{state}, settings_{settings}, out_{out} {}

  /// Pops the value.
  void write_top(int depth) {
    charge(state_, 3);
    switch (lua_type(state_, -1)) {
      case LUA_TSTRING: string(text_at(state_, -1)); break;
      case LUA_TNUMBER: number(lua_tonumber(state_, -1)); break;
      case LUA_TBOOLEAN: out_.append(lua_toboolean(state_, -1) != 0 ? "true" : "false"); break;
      case LUA_TTABLE: table(lua_gettop(state_), depth + 1); break;
      case LUA_TNIL:
      case LUA_TLIGHTUSERDATA: out_.append("null"); break;
      default: refuse(luaL_typename(state_, -1), "type not supported");
    }
    lua_pop(state_, 1);
  }

private:
  [[noreturn]] void refuse(const char* type, const char* reason) const {
    raise_error(state_, "Cannot serialise %s: %s", type, reason);
  }

  void string(std::string_view text) {
    charge(state_, steps_to_scan(text.size()));
    out_.append('"');
    std::size_t copied = 0;
    for (std::size_t index = 0; index < text.size(); ++index) {
      const auto byte = static_cast<unsigned char>(text[index]);
      if (byte >= ' ' && byte != '"' && byte != '\\' && byte != '/' && byte != 0x7f)
        continue;
      out_.append(text.substr(copied, index - copied));
      escape(byte);
      copied = index + 1;
    }
    out_.append(text.substr(copied));
    out_.append('"');
  }

  void escape(unsigned char byte) {
    constexpr std::string_view digits = "0123456789abcdef";
    out_.append('\\');
    if (const std::size_t found = json_escaped_bytes.find(static_cast<char>(byte));
        found != std::string_view::npos)
      return out_.append(json_escape_letters[found]);
    out_.append("u00");
    out_.append(digits[byte >> 4U]);
    out_.append(digits[byte & 15U]);
  }

  void number(double number) {
    if (!std::isfinite(number)) {
      switch (settings_.encode_invalid_numbers) {
        using enum json_settings::invalid_numbers;
        case refused: refuse("number", "must not be NaN or Inf");
        case as_null: return out_.append("null");
        case allowed: number = std::isnan(number) ? std::abs(number) : number;
      }
    }
    charge(state_, steps_to_allocate);
    out_.append(number_text{number, settings_.number_precision}.view());
  }

  void table(int table, int depth) {
    if (depth > settings_.encode_max_depth || lua_checkstack(state_, 4) == 0)
      raise_error(state_, "Cannot serialise, excessive nesting (%d)", depth);
    if (const int size = size_as_array(table); size > 0)
      array(table, size, depth);
    else
      object(table, depth);
  }

  /// Zero if it is to be an object.
  int size_as_array(int table) {
    double last = 0;
    double elements = 0;
    for (lua_pushnil(state_); lua_next(state_, table) != 0; ++elements) {
      lua_pop(state_, 1);
      charge(state_, 3);
      const double key = lua_type(state_, -1) == LUA_TNUMBER ? lua_tonumber(state_, -1) : 0;
      if (key < 1 || key >= std::numeric_limits<int>::max() || !is_integer(key)) {
        lua_pop(state_, 1);
        return 0;
      }
      last = std::max(last, key);
    }
    if (settings_.sparse_ratio == 0 || last <= elements * settings_.sparse_ratio ||
        last <= settings_.sparse_safe)
      return static_cast<int>(last);
    if (!settings_.sparse_as_object)
      refuse("table", "excessively sparse array");
    return 0;
  }

  void array(int table, int size, int depth) {
    for (int index = 1; index <= size; ++index) {
      out_.append(index == 1 ? '[' : ',');
      lua_rawgeti(state_, table, index);
      write_top(depth);
    }
    out_.append(']');
  }

  void object(int table, int depth) {
    out_.append('{');
    bool first = true;
    for (lua_pushnil(state_); lua_next(state_, table) != 0; first = false) {
      if (!first)
        out_.append(',');
      if (lua_type(state_, -2) == LUA_TSTRING) {
        string(text_at(state_, -2));
      } else if (lua_type(state_, -2) == LUA_TNUMBER) {
        out_.append('"');
        number(lua_tonumber(state_, -2));
        out_.append('"');
      } else {
        refuse(luaL_typename(state_, -2), "table key must be a number or string");
      }
      out_.append(':');
      write_top(depth);
    }
    out_.append('}');
  }

  lua_State* state_;
  const json_settings& settings_;
  text_buffer& out_;
};

} // namespace

void encode_json(lua_State* state, const json_settings& settings) {
  text_buffer out{state};
  json_encoder{state, settings, out}.write_top(0);
  out.push();
}

} // namespace keyward::lua

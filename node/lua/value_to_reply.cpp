#include "messages/text/redis_text.hpp"
#include "node/lua/numbers.hpp"
#include "node/lua/replies.hpp"
#include "node/lua/run_state.hpp"

#include <algorithm>

namespace keyward::lua {

namespace {

class reply_writer {
public:
  reply_writer(lua_State* state, resp::protocol in, text_buffer& out)
      : state_{state}, in_{in}, out_{out} {}

  /// Pops the value.
  void write_top(int depth) {
    const int value = lua_gettop(state_);
    charge(state_, 4);
    switch (lua_type(state_, value)) {
      case LUA_TSTRING: bulk(text_at(state_, value)); break;
      case LUA_TNUMBER: header(':', to_integer(lua_tonumber(state_, value))); break;
      case LUA_TBOOLEAN: boolean(lua_toboolean(state_, value) != 0); break;
      case LUA_TTABLE: table(value, depth + 1); break;
      default: null();
    }
    lua_settop(state_, value - 1);
  }

private:
  [[nodiscard]] bool in_resp3() const { return in_ == resp::protocol::resp3; }

  void header(char type, std::integral auto number) {
    out_.write(0, [&](std::string& text) { resp::header(text, type, number); });
  }

  void bulk(std::string_view content) {
    out_.write(content.size(), [&](std::string& text) { resp::bulk(text, content); });
  }

  void null() {
    out_.write(0, [&](std::string& text) { resp::null(text, in_); });
  }

  /// A line break would end the reply early, so it becomes a blank.
  void line(char type, std::string_view content) {
    charge(state_, steps_to_scan(content.size()));
    out_.write(content.size(), [&](std::string& text) {
      const std::size_t start = text.size();
      resp::error_line(text, content);
      text[start] = type;
    });
  }

  void boolean(bool truth) {
    if (run_state::of(state_).settings.protocol == resp::protocol::resp2)
      return truth ? header(':', 1) : null();
    if (in_resp3())
      return line('#', truth ? "t" : "f");
    header(':', truth ? 1 : 0);
  }

  /// If the field has that type, leaves it on top.
  bool has_field(int table, std::string_view name, int type) {
    charge(state_, 3);
    if (push_field(state_, table, name) == type)
      return true;
    lua_pop(state_, 1);
    return false;
  }

  void table(int table, int depth) {
    if (depth > max_reply_depth || lua_checkstack(state_, 8) == 0)
      return line('-', "ERR reached lua stack limit");
    if (has_field(table, "err", LUA_TSTRING))
      return line('-', lua_tostring(state_, -1));
    if (has_field(table, "ok", LUA_TSTRING))
      return line('+', lua_tostring(state_, -1));
    if (has_field(table, "double", LUA_TNUMBER)) {
      charge(state_, steps_to_format_number);
      return number_as_text(',', format_redis_double(lua_tonumber(state_, -1)));
    }
    if (has_field(table, "big_number", LUA_TSTRING))
      return number_as_text('(', text_at(state_, -1));
    if (has_field(table, "verbatim_string", LUA_TTABLE)) {
      const int fields = lua_gettop(state_);
      if (has_field(fields, "format", LUA_TSTRING) && has_field(fields, "string", LUA_TSTRING))
        return verbatim(text_at(state_, -2), text_at(state_, -1));
    }
    if (has_field(table, "map", LUA_TTABLE))
      return map(lua_gettop(state_), depth);
    if (has_field(table, "set", LUA_TTABLE))
      return set(lua_gettop(state_), depth);
    array(table, depth);
  }

  void number_as_text(char type, std::string_view digits) {
    if (in_resp3())
      return line(type, digits);
    header('$', digits.size());
    charge(state_, steps_to_scan(digits.size()));
    out_.write(digits.size(), [&](std::string& text) {
      std::ranges::replace_copy_if(
          digits, std::back_inserter(text),
          [](char letter) { return letter == '\r' || letter == '\n'; }, ' ');
      text += "\r\n";
    });
  }

  void verbatim(std::string_view format, std::string_view content) {
    if (!in_resp3())
      return bulk(content);
    constexpr std::size_t format_size = 3;
    format = format.substr(0, format_size);
    header('=', format_size + 1 + content.size());
    out_.append(format);
    out_.append(' ', format_size - format.size());
    out_.append(':');
    out_.append(content);
    out_.append("\r\n");
  }

  void map(int table, int depth) {
    const std::size_t pairs = count_entries(state_, table);
    out_.write(0, [&](std::string& text) { resp::map_header(text, pairs, in_); });
    for (lua_pushnil(state_); lua_next(state_, table) != 0;) {
      lua_pushvalue(state_, -2);
      write_top(depth);
      write_top(depth);
    }
  }

  void set(int table, int depth) {
    header(in_resp3() ? '~' : '*', count_entries(state_, table));
    for (lua_pushnil(state_); lua_next(state_, table) != 0;) {
      lua_pop(state_, 1);
      lua_pushvalue(state_, -1);
      write_top(depth);
    }
  }

  /// It ends before its first nil.
  void array(int table, int depth) {
    int size = 0;
    for (bool more = true; more; lua_pop(state_, 1)) {
      charge(state_, 1);
      lua_rawgeti(state_, table, size + 1);
      more = !lua_isnil(state_, -1);
      size += more ? 1 : 0;
    }
    header('*', size);
    for (int index = 1; index <= size; ++index) {
      lua_rawgeti(state_, table, index);
      write_top(depth);
    }
  }

  lua_State* state_;
  resp::protocol in_;
  text_buffer& out_;
};

} // namespace

void write_reply(lua_State* state, resp::protocol in, text_buffer& out) {
  reply_writer{state, in, out}.write_top(0);
}

} // namespace keyward::lua

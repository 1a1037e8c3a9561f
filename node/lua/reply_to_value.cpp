#include "messages/text/redis_text.hpp"
#include "node/lua/replies.hpp"

#include <charconv>

namespace keyward::lua {

namespace {

/// Replaces the value on top with a table that has it as its one field.
void wrap_in_table(lua_State* state, const char* field) {
  lua_createtable(state, 0, 1);
  lua_insert(state, -2);
  lua_setfield(state, -2, field);
}

class reply_parser {
public:
  reply_parser(lua_State* state, std::string_view reply) : state_{state}, rest_{reply} {}

  void push_next(int depth) {
    if (depth > max_reply_depth || lua_checkstack(state_, 4) == 0)
      raise_error(state_, "reached lua stack limit");
    charge(state_, steps_to_allocate);
    const std::string_view whole_line = take(rest_.find("\r\n"));
    require(!whole_line.empty());
    const std::string_view line = whole_line.substr(1);
    switch (whole_line[0]) {
      case ':': return lua_pushnumber(state_, static_cast<double>(integer_in(line)));
      case '_': return lua_pushnil(state_);
      case '#': return lua_pushboolean(state_, line == "t" ? 1 : 0);
      case '-': return push_error_reply(state_, line);
      case '+': push_text(state_, line); return wrap_in_table(state_, "ok");
      case '(': push_text(state_, line); return wrap_in_table(state_, "big_number");
      case ',':
        lua_pushnumber(
            state_, parse_lenient_double(line).value_or(std::numeric_limits<double>::quiet_NaN()));
        return wrap_in_table(state_, "double");
      case '$':
        return line == "-1" ? lua_pushboolean(state_, 0) : push_text(state_, take(size_in(line)));
      case '=': return push_verbatim(take(size_in(line)));
      case '*': return line == "-1" ? lua_pushboolean(state_, 0) : push_array(size_in(line), depth);
      case '%': return push_map(size_in(line), depth);
      case '~': return push_set(size_in(line), depth);
      default: require(false);
    }
  }

private:
  void require(bool well_formed) const {
    if (!well_formed)
      raise_error(state_, "the reply to a command is malformed");
  }

  /// Also skips the line break after them.
  std::string_view take(std::size_t bytes) {
    require(rest_.size() >= 2 && bytes <= rest_.size() - 2);
    charge(state_, steps_to_copy(bytes));
    const std::string_view taken = rest_.substr(0, bytes);
    rest_.remove_prefix(bytes + 2);
    return taken;
  }

  [[nodiscard]] std::int64_t integer_in(std::string_view line) const {
    std::int64_t number = 0;
    require(std::from_chars(line.data(), line.data() + line.size(), number).ec == std::errc{});
    return number;
  }

  [[nodiscard]] std::size_t size_in(std::string_view line) const {
    const auto size = static_cast<std::size_t>(integer_in(line));
    require(size <= rest_.size());
    return size;
  }

  void push_verbatim(std::string_view content) {
    require(content.size() >= 4);
    lua_createtable(state_, 0, 2);
    push_text(state_, content.substr(4));
    lua_setfield(state_, -2, "string");
    push_text(state_, content.substr(0, 3));
    lua_setfield(state_, -2, "format");
    wrap_in_table(state_, "verbatim_string");
  }

  void push_array(std::size_t size, int depth) {
    lua_createtable(state_, static_cast<int>(size), 0);
    for (std::size_t index = 1; index <= size; ++index) {
      push_next(depth + 1);
      lua_rawseti(state_, -2, static_cast<int>(index));
    }
  }

  void push_map(std::size_t size, int depth) {
    lua_newtable(state_);
    for (; size > 0; --size) {
      push_next(depth + 1);
      push_next(depth + 1);
      lua_rawset(state_, -3);
    }
    wrap_in_table(state_, "map");
  }

  void push_set(std::size_t size, int depth) {
    lua_newtable(state_);
    for (; size > 0; --size) {
      push_next(depth + 1);
      lua_pushboolean(state_, 1);
      lua_rawset(state_, -3);
    }
    wrap_in_table(state_, "set");
  }

  lua_State* state_;
  std::string_view rest_;
};

} // namespace

void push_reply(lua_State* state, std::string_view reply) {
  reply_parser{state, reply}.push_next(0);
}

void push_error_reply(lua_State* state, std::string_view line) {
  text_buffer text{state};
  if (line.find(' ') == std::string_view::npos)
    text.append("ERR ");
  text.append(line.substr(0, line.find_last_not_of("\r\n") + 1));
  text.push();
  wrap_in_table(state, "err");
}

} // namespace keyward::lua

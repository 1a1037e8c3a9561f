// The functions of `string` that take patterns.
#include "node/lua/libraries.hpp"
#include "node/lua/pattern_matcher.hpp"
#include "node/lua/text_buffer.hpp"

#include <algorithm>
#include <cstring>

namespace keyward::lua {

namespace {

/// Removes a leading `^`, and returns whether there was one.
bool take_anchor(std::string_view& pattern) {
  const bool anchored = pattern.starts_with('^');
  pattern.remove_prefix(anchored ? 1 : 0);
  return anchored;
}

/// The offset that the third argument names. A negative one counts from the end.
std::size_t start_argument(lua_State* state, std::string_view subject) {
  const auto size = static_cast<lua_Integer>(subject.size());
  const lua_Integer position = luaL_optinteger(state, 3, 1);
  return static_cast<std::size_t>(
      std::clamp<lua_Integer>(position < 0 ? size + position : position - 1, 0, size));
}

int push_bounds(lua_State* state, std::size_t start, std::size_t end) {
  lua_pushinteger(state, static_cast<lua_Integer>(start + 1));
  lua_pushinteger(state, static_cast<lua_Integer>(end));
  return 2;
}

int push_no_match(lua_State* state) {
  lua_pushnil(state);
  return 1;
}

/// Returns what `on_match` does for the first match of the arguments.
int search_arguments(lua_State* state, auto on_match) {
  const std::string_view subject = text_argument(state, 1);
  std::string_view pattern = text_argument(state, 2);
  const std::size_t first = start_argument(state, subject);
  const std::size_t last = take_anchor(pattern) ? first : subject.size();
  pattern_matcher matcher{state, subject, pattern};
  for (std::size_t start = first; start <= last; ++start)
    if (const auto end = matcher.match_at(start))
      return on_match(matcher, start, *end);
  return push_no_match(state);
}

int string_find(lua_State* state) {
  const std::string_view subject = text_argument(state, 1);
  const std::string_view sought = text_argument(state, 2);
  charge(state, 2 + steps_to_scan(sought.size()));
  if (lua_toboolean(state, 4) == 0 && std::strpbrk(sought.data(), "^$*+?.([%-") != nullptr)
    return search_arguments(
        state, [state](const pattern_matcher& matcher, std::size_t start, std::size_t end) {
          const int bounds = push_bounds(state, start, end);
          return bounds + (matcher.capture_count() > 0 ? matcher.push_captures() : 0);
        });

  // `memmem` takes linear time, and `string_view::find` may not.
  const std::size_t from = start_argument(state, subject);
  const auto* found = static_cast<const char*>(
      memmem(subject.data() + from, subject.size() - from, sought.data(), sought.size()));
  const std::size_t start =
      found == nullptr ? subject.size() : static_cast<std::size_t>(found - subject.data());
  charge(state, (start - from) / 4);
  return found == nullptr ? push_no_match(state) : push_bounds(state, start, start + sought.size());
}

int string_match(lua_State* state) {
  return search_arguments(state, [](const pattern_matcher& matcher, std::size_t, std::size_t) {
    return matcher.push_captures();
  });
}

/// Its upvalues are the subject, the pattern, and the offset to go on from.
int next_gmatch(lua_State* state) {
  const std::string_view subject = text_at(state, lua_upvalueindex(1));
  pattern_matcher matcher{state, subject, text_at(state, lua_upvalueindex(2))};
  for (auto start = static_cast<std::size_t>(lua_tointeger(state, lua_upvalueindex(3)));
       start <= subject.size(); ++start) {
    if (const auto end = matcher.match_at(start)) {
      lua_pushinteger(state, static_cast<lua_Integer>(std::max(*end, start + 1)));
      lua_replace(state, lua_upvalueindex(3));
      return matcher.push_captures();
    }
  }
  return 0;
}

int string_gmatch(lua_State* state) {
  luaL_checkstring(state, 1);
  luaL_checkstring(state, 2);
  charge(state, steps_to_allocate);
  lua_settop(state, 2);
  lua_pushinteger(state, 0);
  lua_pushcclosure(state, next_gmatch, 3);
  return 1;
}

/// Appends the third argument, with captures in place of `%0` to `%9`.
void append_template(lua_State* state, text_buffer& out, const pattern_matcher& matcher,
                     std::string_view matched) {
  std::string_view rest = text_at(state, 3);
  for (std::size_t mark = rest.find('%'); mark != std::string_view::npos; mark = rest.find('%')) {
    out.append(rest.substr(0, mark));
    const char escaped = mark + 1 < rest.size() ? rest[mark + 1] : '\0';
    rest.remove_prefix(std::min(mark + 2, rest.size()));
    if (escaped == '0') {
      out.append(matched);
    } else if (escaped >= '1' && escaped <= '9') {
      matcher.push_capture(static_cast<std::size_t>(escaped - '1'));
      out.append(text_at(state, -1));
      lua_pop(state, 1);
    } else {
      out.append(escaped);
    }
  }
  out.append(rest);
}

void append_replacement(lua_State* state, text_buffer& out, const pattern_matcher& matcher,
                        std::string_view matched) {
  if (lua_isstring(state, 3) != 0)
    return append_template(state, out, matcher, matched);
  if (lua_istable(state, 3)) {
    matcher.push_capture(0);
    lua_gettable(state, 3);
  } else {
    lua_pushvalue(state, 3);
    lua_call(state, matcher.push_captures(), 1);
  }
  if (lua_type(state, -1) == LUA_TNUMBER)
    charge(state, steps_to_format_number);
  if (lua_toboolean(state, -1) == 0)
    out.append(matched);
  else if (lua_isstring(state, -1) != 0)
    out.append(text_at(state, -1));
  else
    raise_error(state, "invalid replacement value (a %s)", luaL_typename(state, -1));
  lua_pop(state, 1);
}

int string_gsub(lua_State* state) {
  const std::string_view subject = text_argument(state, 1);
  std::string_view pattern = text_argument(state, 2);
  const lua_Integer most = luaL_optinteger(state, 4, static_cast<lua_Integer>(subject.size() + 1));
  luaL_argcheck(state, lua_isstring(state, 3) || lua_istable(state, 3) || lua_isfunction(state, 3),
                3, "string/function/table expected");
  const std::size_t last = take_anchor(pattern) ? 0 : subject.size();
  pattern_matcher matcher{state, subject, pattern};
  text_buffer out{state};
  lua_Integer replaced = 0;
  std::size_t copied = 0;
  for (std::size_t start = 0; start <= last && replaced < most;) {
    const auto end = matcher.match_at(start);
    if (end) {
      ++replaced;
      out.append(subject.substr(copied, start - copied));
      append_replacement(state, out, matcher, subject.substr(start, *end - start));
      copied = *end;
    }
    start = std::max(end.value_or(0), start + 1);
  }
  out.append(subject.substr(copied));
  out.push();
  lua_pushinteger(state, replaced);
  return 2;
}

} // namespace

void add_pattern_functions(lua_State* state) {
  set_functions(state, {{"find", string_find},
                        {"gfind", string_gmatch},
                        {"gmatch", string_gmatch},
                        {"gsub", string_gsub},
                        {"match", string_match}});
}

} // namespace keyward::lua

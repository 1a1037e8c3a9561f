#include "node/lua/json.hpp"
#include "node/lua/text_buffer.hpp"

#include <strings.h>

#include <array>
#include <charconv>
#include <cstring>

namespace keyward::lua {

namespace {

void append_code_point(text_buffer& out, std::uint32_t point) {
  if (point < 0x80)
    return out.append(static_cast<char>(point));
  unsigned following = point < 0x800 ? 1 : point < 0x10000 ? 2 : 3;
  out.append(static_cast<char>((0xff80U >> following) | (point >> (6 * following))));
  while (following-- > 0)
    out.append(static_cast<char>(0x80U | ((point >> (6 * following)) & 0x3fU)));
}

/// The zero byte after the text ends every scan.
class json_decoder {
public:
  json_decoder(lua_State* state, std::string_view text, const json_settings& settings)
      : state_{state}, settings_{settings}, start_{text.data()}, at_{text.data()} {}

  void push_document() {
    push_value(next("value"), 0);
    expect(token::end, "the end");
  }

private:
  /// Reading a scalar also pushes it.
  enum class token : std::uint8_t {
    object_begin,
    object_end,
    array_begin,
    array_end,
    colon,
    comma,
    end,
    string,
    number,
    boolean,
    null,
  };

  [[noreturn]] void refuse(const char* found, const char* where) const {
    raise_error(state_, "Expected %s but found %s at character %d", expected_, found,
                static_cast<int>(where - start_ + 1));
  }

  [[noreturn]] void refuse(token found) const {
    constexpr std::array names{"T_OBJ_BEGIN", "T_OBJ_END", "T_ARR_BEGIN", "T_ARR_END",
                               "T_COLON",     "T_COMMA",   "T_END",       "T_STRING",
                               "T_NUMBER",    "T_BOOLEAN", "T_NULL"};
    refuse(names[static_cast<std::size_t>(found)], token_start_);
  }

  void expect(token wanted, const char* expected) {
    if (const token found = next(expected); found != wanted)
      refuse(found);
  }

  token next(const char* expected) {
    expected_ = expected;
    charge(state_, 3);
    while (*at_ == ' ' || *at_ == '\t' || *at_ == '\n' || *at_ == '\r')
      ++at_;
    token_start_ = at_;
    switch (*at_++) {
      case '{': return token::object_begin;
      case '}': return token::object_end;
      case '[': return token::array_begin;
      case ']': return token::array_end;
      case ':': return token::colon;
      case ',': return token::comma;
      case '"': push_string(); return token::string;
      case '\0': --at_; return token::end;
      default: --at_; return push_bare_value();
    }
  }

  bool skip(std::string_view word) {
    const bool found = std::strncmp(at_, word.data(), word.size()) == 0;
    at_ += found ? word.size() : 0;
    return found;
  }

  token push_bare_value() {
    if (*at_ == '-' || is_digit(*at_)) {
      if (!settings_.decode_invalid_numbers && !starts_valid_number())
        refuse("invalid number", at_);
      return push_number();
    }
    if (const bool truth = skip("true"); truth || skip("false")) {
      lua_pushboolean(state_, truth ? 1 : 0);
      return token::boolean;
    }
    if (skip("null")) {
      lua_pushlightuserdata(state_, nullptr);
      return token::null;
    }
    if (settings_.decode_invalid_numbers &&
        (*at_ == '+' || strncasecmp(at_, "inf", 3) == 0 || strncasecmp(at_, "nan", 3) == 0))
      return push_number();
    refuse("invalid token", at_);
  }

  static bool is_digit(char letter) { return letter >= '0' && letter <= '9'; }

  /// Not hexadecimal, infinite or with a leading zero, all of which `strtod` takes.
  [[nodiscard]] bool starts_valid_number() const {
    const char* digits = *at_ == '-' ? at_ + 1 : at_;
    if (digits[0] != '0')
      return is_digit(digits[0]);
    return !is_digit(digits[1]) && digits[1] != 'x' && digits[1] != 'X';
  }

  token push_number() {
    charge(state_, steps_to_allocate);
    char* end = nullptr;
    lua_pushnumber(state_, std::strtod(at_, &end));
    if (end == at_)
      refuse("invalid number", at_);
    at_ = end;
    return token::number;
  }

  std::string_view take_plain_text() {
    const std::string_view plain{at_, std::strcspn(at_, "\"\\")};
    at_ += plain.size();
    return plain;
  }

  void push_string() {
    charge(state_, steps_to_allocate);
    const std::string_view plain = take_plain_text();
    if (skip("\""))
      return push_text(state_, plain);
    text_buffer text{state_};
    for (text.append(plain); !skip("\""); text.append(take_plain_text())) {
      if (*at_ == '\0')
        refuse("unexpected end of string", at_);
      append_escaped(text);
    }
    text.push();
  }

  void append_escaped(text_buffer& text) {
    const char* const escape = at_;
    if (const std::size_t found = json_escape_letters.find(at_[1]);
        found != std::string_view::npos) {
      at_ += 2;
      return text.append(json_escaped_bytes[found]);
    }
    if (at_[1] != 'u')
      refuse("invalid escape code", escape);
    std::uint32_t point = take_code_unit(escape);
    if (point >= 0xd800 && point < 0xe000) {
      const std::uint32_t low = take_code_unit(escape);
      if (point >= 0xdc00 || low < 0xdc00 || low >= 0xe000)
        refuse("invalid unicode escape code", escape);
      point = 0x10000 + ((point - 0xd800) << 10U) + (low - 0xdc00);
    }
    append_code_point(text, point);
  }

  std::uint32_t take_code_unit(const char* escape) {
    constexpr std::size_t digits = 4;
    std::uint32_t unit = 0;
    if (!skip("\\u") || strnlen(at_, digits) < digits ||
        std::from_chars(at_, at_ + digits, unit, 16).ptr != at_ + digits)
      refuse("invalid unicode escape code", escape);
    at_ += digits;
    return unit;
  }

  void push_value(token first, int depth) {
    if (first >= token::string)
      return;
    expected_ = "value";
    if (first != token::object_begin && first != token::array_begin)
      refuse(first);
    if (++depth > settings_.decode_max_depth || lua_checkstack(state_, 4) == 0)
      raise_error(state_, "Found too many nested data structures (%d) at character %d", depth,
                  static_cast<int>(at_ - start_));
    charge(state_, steps_to_allocate);
    lua_newtable(state_);
    if (first == token::object_begin)
      fill_object(depth);
    else
      fill_array(depth);
  }

  /// Reads what follows an element, and returns whether another comes.
  bool has_more(token closer, const char* expected) {
    const token found = next(expected);
    if (found != closer && found != token::comma)
      refuse(found);
    return found == token::comma;
  }

  void fill_object(int depth) {
    constexpr const char* expected_key = "object key string";
    token key = next(expected_key);
    if (key == token::object_end)
      return;
    for (;; key = next(expected_key)) {
      if (key != token::string)
        refuse(key);
      expect(token::colon, "colon");
      push_value(next("value"), depth);
      lua_rawset(state_, -3);
      if (!has_more(token::object_end, "comma or object end"))
        return;
    }
  }

  void fill_array(int depth) {
    token first = next("value");
    if (first == token::array_end)
      return;
    for (int index = 1;; ++index, first = next("value")) {
      push_value(first, depth);
      lua_rawseti(state_, -2, index);
      if (!has_more(token::array_end, "comma or array end"))
        return;
    }
  }

  lua_State* state_;
  const json_settings& settings_;
  const char* start_;
  const char* at_;
  const char* token_start_ = nullptr;
  /// For the message, should the token that is being read be wrong.
  const char* expected_ = nullptr;
};

} // namespace

void decode_json(lua_State* state, std::string_view text, const json_settings& settings) {
  if (text.size() >= 2 && (text[0] == '\0' || text[1] == '\0'))
    raise_error(state, "JSON parser does not support UTF-16 or UTF-32");
  charge(state, text.size() / 4);
  json_decoder{state, text, settings}.push_document();
}

} // namespace keyward::lua

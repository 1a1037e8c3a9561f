#include "node/lua/pattern_matcher.hpp"

#include <algorithm>
#include <cctype>

namespace keyward::lua {

namespace {

/// `name` is what follows a `%`.
bool is_in_class(unsigned char letter, unsigned char name) {
  const bool negated = name >= 'A' && name <= 'Z';
  switch (negated ? name - 'A' + 'a' : name) {
    case 'a': return (std::isalpha(letter) != 0) != negated;
    case 'c': return (std::iscntrl(letter) != 0) != negated;
    case 'd': return (std::isdigit(letter) != 0) != negated;
    case 'l': return (std::islower(letter) != 0) != negated;
    case 'p': return (std::ispunct(letter) != 0) != negated;
    case 's': return (std::isspace(letter) != 0) != negated;
    case 'u': return (std::isupper(letter) != 0) != negated;
    case 'w': return (std::isalnum(letter) != 0) != negated;
    case 'x': return (std::isxdigit(letter) != 0) != negated;
    case 'z': return (letter == 0) != negated;
    default: return letter == name;
  }
}

/// `set` has its brackets.
bool is_in_set(unsigned char letter, std::string_view set) {
  const auto byte = [set](std::size_t index) { return static_cast<unsigned char>(set[index]); };
  const bool negated = set[1] == '^';
  const std::size_t end = set.size() - 1;
  for (std::size_t index = negated ? 2 : 1; index < end; ++index) {
    bool found = byte(index) == letter;
    if (set[index] == '%') {
      found = is_in_class(letter, byte(++index));
    } else if (index + 2 < end && set[index + 1] == '-') {
      found = byte(index) <= letter && letter <= byte(index + 2);
      index += 2;
    }
    if (found)
      return !negated;
  }
  return negated;
}

} // namespace

// In Lua 5.1 a zero byte ends a pattern.
pattern_matcher::pattern_matcher(lua_State* state, std::string_view subject,
                                 std::string_view pattern)
    : state_{state}, meter_{meter::of(state)}, subject_{subject},
      pattern_{pattern.substr(0, pattern.find('\0'))} {
  meter_.charge(state_, 4 + steps_to_copy(pattern_.size()));
}

std::optional<std::size_t> pattern_matcher::match_at(std::size_t start) {
  capture_count_ = 0;
  const end_of_match end = match(start, 0, 0);
  if (end)
    matched_ = subject_.substr(start, *end - start);
  return end;
}

void pattern_matcher::push_capture(std::size_t number) const {
  std::string_view text = matched_;
  if (number < capture_count_) {
    const capture& found = captures_[number];
    if (found.is == capture::kind::open)
      raise_error(state_, "unfinished capture");
    if (found.is == capture::kind::position)
      return lua_pushinteger(state_, static_cast<lua_Integer>(found.start + 1));
    text = subject_.substr(found.start, found.end - found.start);
  } else if (number > 0) {
    raise_error(state_, "invalid capture index");
  }
  meter_.charge(state_, steps_to_allocate + steps_to_copy(text.size()));
  push_text(state_, text);
}

int pattern_matcher::push_captures() const {
  const std::size_t count = std::max<std::size_t>(capture_count_, 1);
  luaL_checkstack(state_, static_cast<int>(count), "too many captures");
  for (std::size_t number = 0; number < count; ++number)
    push_capture(number);
  return static_cast<int>(count);
}

pattern_matcher::end_of_match pattern_matcher::match(std::size_t at, std::size_t item, int depth) {
  if (++depth > max_depth)
    raise_error(state_, "pattern too complex");
  for (;;) {
    meter_.charge(state_, 1);
    const char first = pattern_at(item);
    const char second = pattern_at(item + 1);
    if (first == '\0')
      return at;
    if (first == '(')
      return open_capture(at, item + 1, depth);
    if (first == ')')
      return close_capture(at, item + 1, depth);
    if (first == '$' && second == '\0')
      return at == subject_.size() ? end_of_match{at} : std::nullopt;

    if (first == '%' && second == 'f') {
      item += 2;
      if (pattern_at(item) != '[')
        raise_error(state_, "missing '[' after '%%f' in pattern");
      const std::size_t set_end = end_of_class(item);
      if (!is_frontier(at, pattern_.substr(item, set_end - item)))
        return std::nullopt;
      item = set_end;
      continue;
    }
    if (first == '%' && (second == 'b' || (second >= '0' && second <= '9'))) {
      const end_of_match end =
          second == 'b' ? match_balanced(at, item + 2) : match_earlier_capture(at, second);
      if (!end)
        return std::nullopt;
      at = *end;
      item += second == 'b' ? 4 : 2;
      continue;
    }

    const std::size_t item_end = end_of_class(item);
    const char suffix = pattern_at(item_end);
    if (suffix == '*' || suffix == '+' || suffix == '-' || suffix == '?')
      return match_repeated(at, item, item_end, depth);
    if (!accepts(at, item, item_end))
      return std::nullopt;
    ++at;
    item = item_end;
  }
}

pattern_matcher::end_of_match pattern_matcher::match_repeated(std::size_t at, std::size_t item,
                                                              std::size_t item_end, int depth) {
  const char suffix = pattern_[item_end];
  if (suffix == '-') {
    do {
      if (const end_of_match end = match(at, item_end + 1, depth))
        return end;
    } while (accepts(at++, item, item_end));
    return std::nullopt;
  }
  const std::size_t most = suffix == '?' ? 1 : subject_.size();
  std::size_t count = 0;
  while (count < most && accepts(at + count, item, item_end))
    ++count;
  const std::size_t least = suffix == '+' ? 1 : 0;
  for (std::size_t tried = count + 1; tried > least; --tried)
    if (const end_of_match end = match(at + tried - 1, item_end + 1, depth))
      return end;
  return std::nullopt;
}

pattern_matcher::end_of_match pattern_matcher::open_capture(std::size_t at, std::size_t item,
                                                            int depth) {
  if (capture_count_ == captures_.size())
    raise_error(state_, "too many captures");
  const bool is_position = pattern_at(item) == ')';
  captures_[capture_count_++] = {is_position ? capture::kind::position : capture::kind::open, at,
                                 at};
  const end_of_match end = match(at, is_position ? item + 1 : item, depth);
  if (!end)
    --capture_count_;
  return end;
}

pattern_matcher::end_of_match pattern_matcher::close_capture(std::size_t at, std::size_t item,
                                                             int depth) {
  for (std::size_t count = capture_count_; count > 0; --count) {
    capture& closing = captures_[count - 1];
    if (closing.is != capture::kind::open)
      continue;
    closing.is = capture::kind::text;
    closing.end = at;
    const end_of_match end = match(at, item, depth);
    if (!end)
      closing.is = capture::kind::open;
    return end;
  }
  raise_error(state_, "invalid pattern capture");
}

pattern_matcher::end_of_match pattern_matcher::match_balanced(std::size_t at, std::size_t item) {
  if (item + 2 > pattern_.size())
    raise_error(state_, "unbalanced pattern");
  const char opener = pattern_[item];
  const char closer = pattern_[item + 1];
  if (at == subject_.size() || subject_[at] != opener)
    return std::nullopt;
  std::size_t unclosed = 1;
  std::size_t end = at + 1;
  for (; end < subject_.size() && unclosed > 0; ++end) {
    if (subject_[end] == closer)
      --unclosed;
    else if (subject_[end] == opener)
      ++unclosed;
  }
  meter_.charge(state_, steps_to_scan(end - at));
  return unclosed == 0 ? end_of_match{end} : std::nullopt;
}

pattern_matcher::end_of_match pattern_matcher::match_earlier_capture(std::size_t at, char digit) {
  const auto number = static_cast<std::size_t>(digit - '0');
  if (number == 0 || number > capture_count_ || captures_[number - 1].is == capture::kind::open)
    raise_error(state_, "invalid capture index");
  const capture& earlier = captures_[number - 1];
  const std::string_view text = subject_.substr(earlier.start, earlier.end - earlier.start);
  meter_.charge(state_, steps_to_copy(text.size()));
  if (earlier.is == capture::kind::position || !subject_.substr(at).starts_with(text))
    return std::nullopt;
  return at + text.size();
}

bool pattern_matcher::is_frontier(std::size_t at, std::string_view set) const {
  const auto before = static_cast<unsigned char>(at == 0 ? '\0' : subject_[at - 1]);
  const auto after = static_cast<unsigned char>(at == subject_.size() ? '\0' : subject_[at]);
  return !is_in_set(before, set) && is_in_set(after, set);
}

bool pattern_matcher::accepts(std::size_t at, std::size_t item, std::size_t item_end) const {
  if (at >= subject_.size())
    return false;
  meter_.charge(state_, 1 + (item_end - item) / 4);
  const auto letter = static_cast<unsigned char>(subject_[at]);
  switch (pattern_[item]) {
    case '.': return true;
    case '%': return is_in_class(letter, static_cast<unsigned char>(pattern_[item + 1]));
    case '[': return is_in_set(letter, pattern_.substr(item, item_end - item));
    default: return pattern_[item] == subject_[at];
  }
}

std::size_t pattern_matcher::end_of_class(std::size_t item) const {
  if (pattern_[item] == '%') {
    if (item + 1 == pattern_.size())
      raise_error(state_, "malformed pattern (ends with '%%')");
    return item + 2;
  }
  if (pattern_[item] != '[')
    return item + 1;
  // A set's first member may be `]`.
  std::size_t end = item + (pattern_at(item + 1) == '^' ? 2 : 1);
  do {
    if (end >= pattern_.size())
      raise_error(state_, "malformed pattern (missing ']')");
    end += pattern_[end] == '%' ? 2 : 1;
  } while (pattern_at(end) != ']');
  meter_.charge(state_, steps_to_scan(end - item));
  return end + 1;
}

} // namespace keyward::lua

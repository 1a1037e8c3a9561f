#include "messages/values/scanner.hpp"

#include "messages/text/utf8.hpp"
#include "messages/text/words.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace keyward {
namespace {

bool is_word_character(char letter) {
  return (letter >= 'a' && letter <= 'z') || (letter >= 'A' && letter <= 'Z') ||
         (letter >= '0' && letter <= '9') || letter == '_' || letter == '$';
}

} // namespace

std::size_t scanner::next_offset() {
  while (true) {
    offset_ = std::min(text_.find_first_not_of(" \t\r\n", offset_), text_.size());
    if (!text_.substr(offset_).starts_with("//"))
      return offset_;
    offset_ = text_.find('\n', offset_);
  }
}

bool scanner::accept(std::string_view token) {
  if (!text_.substr(next_offset()).starts_with(token))
    return false;
  offset_ += token.size();
  return true;
}

void scanner::expect(std::string_view token) {
  if (!accept(token))
    fail_expecting(fmt::format("'{}'", token));
}

std::string_view scanner::word() {
  const std::size_t start = next_offset();
  while (offset_ < text_.size() && is_word_character(text_[offset_]))
    ++offset_;
  return text_.substr(start, offset_ - start);
}

std::string scanner::string() {
  const std::size_t start = next_offset();
  const char closing = text_[offset_++];
  std::string content;
  while (offset_ < text_.size() && text_[offset_] != '\n') {
    const char next = text_[offset_];
    if (next == closing) {
      ++offset_;
      return content;
    }
    if (next == '\\') {
      escape(content);
      continue;
    }
    const std::size_t size = utf8_character_size(text_.substr(offset_));
    if (size == 0)
      fail(offset_, "this is not UTF-8; write binary data as bytes(\"00ff\")");
    content += text_.substr(offset_, size);
    offset_ += size;
  }
  fail(start, fmt::format("this string is not closed; end it with {} on the same line", closing));
}

void scanner::escape(std::string& into) {
  constexpr std::string_view letters = "\"'\\/bfnrt";
  constexpr std::string_view meanings = "\"'\\/\b\f\n\r\t";
  const std::size_t start = offset_++;
  if (accept_here(letters)) {
    into += meanings[letters.find(text_[offset_ - 1])];
    return;
  }
  if (!accept_here("u"))
    fail(start, R"(unknown escape; write a backslash as \\)");
  char32_t code_point = code_unit(start);
  if (is_high_surrogate(code_point) && accept_here("\\") && accept_here("u"))
    if (const char32_t low = code_unit(start); is_low_surrogate(low))
      code_point = join_surrogates(code_point, low);
  if (is_high_surrogate(code_point) || is_low_surrogate(code_point))
    fail(start, "half of a surrogate pair is not a character; add the other half");
  append_utf8(into, code_point);
}

char32_t scanner::code_unit(std::size_t escape_offset) {
  const std::string_view hex = text_.substr(offset_, 4);
  const auto unit = parse_integer<std::uint16_t>(hex, 16);
  if (!unit || hex.size() != 4)
    fail(escape_offset, "\\u needs four hexadecimal digits");
  offset_ += 4;
  return *unit;
}

value scanner::number() {
  const std::size_t start = next_offset();
  accept_here("-");
  const std::size_t first_digit = offset_;
  digits();
  if (text_[first_digit] == '0' && offset_ > first_digit + 1)
    fail(start, "a number cannot start with 0; drop the zero, or put it in quotes");
  const std::string_view whole = text_.substr(start, offset_ - start);
  if (accept_here("n"))
    return bigint{whole};
  if (accept_here("."))
    digits();
  if (accept_here("eE")) {
    accept_here("+-");
    digits();
  }
  const std::string_view literal = text_.substr(start, offset_ - start);
  if (const auto integer = parse_integer<std::int64_t>(literal))
    return *integer;

  double real = 0;
  const bool in_range = std::from_chars(literal.begin(), literal.end(), real).ec == std::errc{};
  if (literal == whole && (!in_range || fmt::format("{:.0f}", real) != whole))
    fail(start, fmt::format("no number holds {} exactly; write it as a bigint, with an n after it",
                            quote(whole)));
  if (!in_range)
    fail(start, fmt::format("{} is beyond the range of a number", quote(literal)));
  return real;
}

void scanner::digits() {
  const std::size_t start = offset_;
  while (offset_ < text_.size() && text_[offset_] >= '0' && text_[offset_] <= '9')
    ++offset_;
  if (offset_ == start)
    fail(start, "expected a digit");
}

bool scanner::accept_here(std::string_view any_of) {
  if (offset_ == text_.size() || any_of.find(text_[offset_]) == std::string_view::npos)
    return false;
  ++offset_;
  return true;
}

void scanner::fail_expecting(std::string_view wanted) {
  const std::size_t start = next_offset();
  std::string_view found = word();
  if (found.empty())
    found = text_.substr(start, std::max<std::size_t>(utf8_character_size(text_.substr(start)), 1));
  fail(start, fmt::format("expected {}, found {}", wanted,
                          found.empty() ? "the end of the text" : quote(found)));
}

void scanner::fail(std::size_t offset, std::string_view cause, errc code) const {
  const std::string_view before = text_.substr(0, offset);
  const std::size_t line = first_line_ + static_cast<std::size_t>(std::ranges::count(before, '\n'));
  const std::size_t column = 1 + character_count(before.substr(before.rfind('\n') + 1));
  throw error{code, fmt::format("line {}, column {}: {}", line, column, cause)};
}

} // namespace keyward

#include "messages/text/redis_text.hpp"

#include <keyward/error.hpp>

#include "messages/text/words.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <clocale>
#include <cmath>
#include <tuple>

namespace keyward {
namespace {

/// Redis's limit, which leaves room for every digit of the largest long double.
constexpr std::size_t max_float_bytes = 5119;

/// Takes the class after a `[` off the front of `glob`. One that is never closed runs to the end.
bool take_class(std::string_view& glob, char letter) {
  const bool negated = glob.starts_with('^');
  glob.remove_prefix(negated ? 1 : 0);
  bool found = false;
  while (!glob.empty() && glob[0] != ']') {
    if (glob[0] == '\\' && glob.size() >= 2) {
      found = found || glob[1] == letter;
      glob.remove_prefix(2);
    } else if (glob.size() >= 3 && glob[1] == '-') {
      found =
          found || (std::min(glob[0], glob[2]) <= letter && letter <= std::max(glob[0], glob[2]));
      glob.remove_prefix(3);
    } else {
      found = found || glob[0] == letter;
      glob.remove_prefix(1);
    }
  }
  glob.remove_prefix(glob.empty() ? 0 : 1);
  return found != negated;
}

/// Takes one item that is not `*` off the front of `glob`.
bool take_item(std::string_view& glob, char letter) {
  const bool escaped = glob[0] == '\\' && glob.size() >= 2;
  const char item = glob[escaped ? 1 : 0];
  glob.remove_prefix(escaped ? 2 : 1);
  if (!escaped && item == '[')
    return take_class(glob, letter);
  return item == letter || (!escaped && item == '?');
}

template <class Number>
using number_parser = Number (*)(const char*, char**, locale_t);

/// It leaves `errno` as `parse` sets it.
template <class Number>
std::optional<Number> parse_whole(std::string_view text, number_parser<Number> parse) {
  // An application that embeds a node may have set a locale with a decimal comma.
  static const locale_t plain = ::newlocale(LC_ALL_MASK, "C", nullptr);
  const std::string terminated{text};
  char* end = nullptr;
  errno = 0;
  const Number number = parse(terminated.c_str(), &end, plain);
  if (end != terminated.data() + terminated.size() || std::isnan(number))
    return std::nullopt;
  return number;
}

template <class Number>
std::optional<Number> parse_strictly(std::string_view text, number_parser<Number> parse) {
  if (text.empty() || std::string_view{" \t\n\v\f\r"}.find(text[0]) != std::string_view::npos)
    return std::nullopt;
  const std::optional<Number> number = parse_whole(text, parse);
  const bool is_out_of_range = number && errno == ERANGE && (std::isinf(*number) || *number == 0);
  return is_out_of_range ? std::nullopt : number;
}

} // namespace

std::optional<std::int64_t> parse_redis_integer(std::string_view text) {
  const bool padded = text.starts_with("-0") || (text.starts_with('0') && text.size() > 1);
  return padded ? std::nullopt : parse_integer<std::int64_t>(text);
}

std::optional<long double> parse_redis_float(std::string_view text) {
  return text.size() > max_float_bytes ? std::nullopt : parse_strictly(text, ::strtold_l);
}

std::optional<double> parse_redis_double(std::string_view text) {
  // Most scores are whole, and this is several times as quick.
  if (const auto whole = parse_integer<std::int64_t>(text))
    return static_cast<double>(*whole);
  return parse_strictly(text, ::strtod_l);
}

std::optional<double> parse_lenient_double(std::string_view text) {
  return parse_whole(text, ::strtod_l);
}

std::string format_redis_double(double number) {
  std::array<char, 32> digits{};
  return {digits.data(),
          std::to_chars(digits.begin(), digits.end(), number, std::chars_format::general, 17).ptr};
}

std::string format_redis_float(long double number) {
  // Not fmt, which gets the digits of very large and very small long doubles wrong.
  std::array<char, max_float_bytes> digits{};
  const auto printed =
      std::to_chars(digits.begin(), digits.end(), number, std::chars_format::fixed, 17);
  std::string text{digits.data(), printed.ptr};
  text.erase(text.find_last_not_of('0') + 1);
  if (text.ends_with('.'))
    text.pop_back();
  return text == "-0" ? "0" : text;
}

// Only the last `*` is ever tried again, so the time is at worst the product of the two lengths.
bool glob_matcher::matches(std::string_view text) {
  // What easy texts leave over is not saved up, or one hard text could spend it all at a stretch.
  spare_steps_ = std::min(spare_steps_, max_spare_steps) + steps_per_byte * std::ssize(text);
  std::string_view glob = glob_;
  std::optional<std::pair<std::string_view, std::string_view>> last_star;
  while (!text.empty()) {
    if (glob.starts_with('*')) {
      glob.remove_prefix(1);
      last_star = {text, glob};
    } else if (!glob.empty() && take_item(glob, text[0])) {
      text.remove_prefix(1);
    } else if (last_star) {
      spare_steps_ -= 1 + std::ssize(last_star->second) - std::ssize(glob);
      if (spare_steps_ < 0)
        throw error{errc::too_big,
                    fmt::format("the pattern costs too much to match on these keys: the limit is "
                                "{} steps for each of their bytes; make it shorter",
                                steps_per_byte)};
      last_star->first.remove_prefix(1);
      std::tie(text, glob) = *last_star;
    } else {
      return false;
    }
  }
  return glob.find_first_not_of('*') == std::string_view::npos;
}

std::string_view glob_prefix(std::string_view glob) {
  return glob.substr(0, glob.find_first_of("*?[\\"));
}

} // namespace keyward

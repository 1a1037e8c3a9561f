#include "messages/text/redis_text.hpp"
#include "node/resp/resp_reader.hpp"
#include "tests/fuzz/targets.hpp"

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <tuple>

namespace keyward::fuzz {
namespace {

using expecting = resp_reader::expecting;

struct transcript {
  std::vector<std::tuple<char, std::vector<std::string>, bool>> messages;
  std::string refusal;

  friend bool operator==(const transcript&, const transcript&) = default;
};

transcript read_in_pieces(std::string_view stream, expecting what, std::size_t piece,
                          bool in_place = false) {
  transcript seen;
  resp_reader in{what};
  try {
    for (std::size_t at = 0; at < stream.size(); at += piece) {
      in.feed(stream.substr(at, piece));
      for (std::vector<std::string_view> words;;) {
        if (in_place && in.next_in_place(words))
          seen.messages.emplace_back('*', std::vector<std::string>{words.begin(), words.end()},
                                     false);
        else if (auto next = in.next())
          seen.messages.emplace_back(next->type, std::move(next->items), next->oversized);
        else
          break;
      }
    }
  } catch (const error& cause) {
    seen.refusal = cause.what();
  }
  return seen;
}

void check_stream(std::string_view stream, expecting what) {
  const transcript whole = read_in_pieces(stream, what, stream.size());
  for (const std::size_t piece : {std::size_t{1}, 2 + stream.size() % 13})
    require(read_in_pieces(stream, what, piece) == whole, "splitting a stream changes nothing");
  for (const std::size_t piece : {stream.size(), 20 + stream.size() % 13})
    require(what == expecting::replies || read_in_pieces(stream, what, piece, true) == whole,
            "reading in place changes nothing");

  transcript arrays;
  std::string rewritten;
  for (const auto& [type, items, oversized] : whole.messages) {
    require(what == expecting::replies || oversized == items.empty(), "a command has a name");
    if (type != '*' || oversized)
      continue;
    arrays.messages.emplace_back(type, items, false);
    rewritten += '*' + std::to_string(items.size()) + "\r\n";
    for (const std::string& item : items)
      rewritten += '$' + std::to_string(item.size()) + "\r\n" + item + "\r\n";
  }
  require(read_in_pieces(rewritten, what, rewritten.size()) == arrays, "an array reads back");
}

/// For `*`, `?` and plain characters, by a method that shares nothing with `glob_matcher`.
bool matches_by_table(std::string_view glob, std::string_view text) {
  std::vector<char> reached(text.size() + 1);
  reached[0] = 1;
  for (const char item : glob) {
    if (item == '*') {
      std::fill(std::ranges::find(reached, 1), reached.end(), 1);
      continue;
    }
    for (std::size_t end = text.size(); end > 0; --end)
      reached[end] = item == '?' || item == text[end - 1] ? reached[end - 1] : '\0';
    reached[0] = 0;
  }
  return reached.back() != 0;
}

void check_glob(std::string_view glob, std::string_view text) {
  const auto matched = unless_refused([&] { return glob_matcher{glob}.matches(text); });
  if (matched == true)
    require(text.starts_with(glob_prefix(glob)), "a match starts with its glob's prefix");
  if (glob.find_first_of("[\\") == std::string_view::npos && glob.size() * text.size() < 4096)
    require(matched == matches_by_table(glob, text), "two ways to match a glob agree");

  std::string escaped;
  for (const char letter : text)
    escaped.append({'\\', letter});
  require(glob_matcher{escaped}.matches(text), "escaped text matches itself");
}

void check_numbers(std::string_view text) {
  if (const auto integer = parse_redis_integer(text))
    require(std::to_string(*integer) == text, "an integer has one spelling");

  const auto real = parse_redis_float(text);
  if (!real || std::isinf(*real))
    return;
  std::string expected(5120, '\0');
  expected.resize(
      static_cast<std::size_t>(std::snprintf(expected.data(), expected.size(), "%.17Lf", *real)));
  expected.erase(expected.find_last_not_of('0') + 1);
  if (expected.ends_with('.'))
    expected.pop_back();
  const std::string printed = format_redis_float(*real);
  require(printed == (expected == "-0" ? "0" : expected), "a float has the digits of printf");
  require(parse_redis_float(printed).has_value(), "a printed float reads back");
}

} // namespace

void resp(std::string_view input) {
  check_stream(input, expecting::commands);
  check_stream(input, expecting::replies);
  const std::string_view first = take_line(input);
  check_numbers(first);
  check_glob(first, take_line(input));
}

} // namespace keyward::fuzz

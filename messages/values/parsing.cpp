#include "messages/values/parsing.hpp"

#include <keyward/limits.hpp>
#include <keyward/notation.hpp>
#include <keyward/pattern.hpp>

#include "messages/text/words.hpp"
#include "messages/values/encoded_size.hpp"
#include "messages/values/value_access.hpp"

#include <fmt/core.h>

namespace keyward {
namespace {

/// Builds a value whose text starts at `offset`, and adds that place to any objection.
template <class Build>
value build_at(const scanner& in, std::size_t offset, Build build) {
  try {
    return build();
  } catch (const error& objection) {
    in.fail(offset, objection.what(), objection.code());
  }
}

class parser {
public:
  explicit parser(scanner& in) : in_{in} {}

  value parse() {
    const std::size_t before = size_;
    value parsed = parse_any();
    // Text on its own is left to the caller. It takes no more memory than its notation, and may
    // itself be the notation of a value.
    if (depth_ > 0 || parsed.kind() > kind::bytes)
      reach_size(before + encoded_size(parsed));
    return parsed;
  }

private:
  /// A value takes many times its size in memory, so one that cannot be stored is not finished.
  void reach_size(std::size_t size) {
    size_ = size;
    // The first byte of an encoding does not count.
    if (size > max_value_bytes + 1)
      in_.fail(
          in_.next_offset(),
          fmt::format("by here the value is past the limit of {} bytes (16 MiB)", max_value_bytes),
          errc::too_big);
  }

  value parse_any() {
    const std::size_t start = in_.next_offset();
    const char first = in_.peek();
    if (is_quote(first))
      return in_.string();
    if (in_.accept("-Infinity"))
      return -std::numeric_limits<double>::infinity();
    if (first == '-' || (first >= '0' && first <= '9'))
      return in_.number();
    if (first == '[')
      return elements("[", "]");
    if (first == '{')
      return fields();
    const std::string_view word = in_.word();
    if (word.empty())
      in_.fail_expecting("a value");
    return named(start, word);
  }

  static bool is_quote(char letter) { return letter == '"' || letter == '\''; }

  value named(std::size_t start, std::string_view word) {
    static const record constants{{"undefined", undefined},
                                  {"null", nullptr},
                                  {"true", true},
                                  {"false", false},
                                  {"NaN", std::numeric_limits<double>::quiet_NaN()},
                                  {"Infinity", std::numeric_limits<double>::infinity()}};
    if (const auto constant = constants.find(word); constant != constants.end())
      return constant->second;
    if (word == "M")
      return matcher(start);
    if (word == "bytes")
      return hex_bytes();
    if (word == "tagged")
      return tagged(start);
    if (word == "set" || word == "bag" || word == "map")
      return collection(start, word);
    in_.fail(start, fmt::format("unknown word {}; a string needs quotes", quote(word)));
  }

  value matcher(std::size_t start) {
    in_.expect(".");
    const std::string_view name = in_.word();
    if (name.empty())
      in_.fail_expecting("the name of a matcher");
    array arguments = elements("(", ")");
    return build_at(in_, start, [&] { return M::detail::make(name, std::move(arguments)); });
  }

  value hex_bytes() {
    in_.expect("(");
    const std::size_t start = in_.next_offset();
    if (!is_quote(in_.peek()))
      in_.fail_expecting("a string of hexadecimal digits");
    const std::string hex = in_.string();
    std::string data;
    for (std::size_t i = 0; i < hex.size(); i += 2) {
      const auto octet = parse_integer<std::uint8_t>(std::string_view{hex}.substr(i, 2), 16);
      if (!octet || i + 1 == hex.size())
        in_.fail(start, "bytes need two hexadecimal digits each, as in bytes(\"00ff\")");
      data += static_cast<char>(*octet);
    }
    close_call();
    return make_bytes(std::move(data));
  }

  value tagged(std::size_t start) {
    array parts = elements("(", ")");
    if (parts.size() != 2 || parts[0].kind() != kind::string)
      in_.fail(start, "tagged takes a name and a value, as in tagged(\"point\", [1, 2])");
    return make_tagged(parts[0].text(), std::move(parts[1]));
  }

  value collection(std::size_t start, std::string_view word) {
    in_.expect("(");
    if (word == "set") {
      array members = elements("[", "]");
      close_call();
      return build_at(in_, start, [&] { return make_set(std::move(members)); });
    }
    value_pairs entries;
    list("[", "]", [&] { entries.push_back(entry()); });
    close_call();
    const auto make = word == "bag" ? make_bag : make_map;
    return build_at(in_, start, [&] { return make(std::move(entries)); });
  }

  std::pair<value, value> entry() {
    in_.expect("[");
    value key = parse();
    in_.expect(",");
    value held = parse();
    in_.accept(",");
    in_.expect("]");
    return {std::move(key), std::move(held)};
  }

  void close_call() {
    in_.accept(",");
    in_.expect(")");
  }

  array elements(std::string_view open, std::string_view close) {
    array found;
    list(open, close, [&] { found.push_back(parse()); });
    return found;
  }

  record fields() {
    record found;
    list("{", "}", [&] {
      const std::size_t start = in_.next_offset();
      const bool quoted = is_quote(in_.peek());
      const std::string name = quoted ? in_.string() : std::string{in_.word()};
      if (!quoted && name.empty())
        in_.fail_expecting("the name of a field");
      in_.expect(":");
      reach_size(size_ + encoded_text_size(name));
      if (!found.emplace(name, parse()).second)
        in_.fail(start, fmt::format("the field {} is given twice; keep one", quote(name)));
    });
    return found;
  }

  /// Reads items between `open` and `close`. Each list is one level of the value's nesting.
  template <class ReadItem>
  void list(std::string_view open, std::string_view close, ReadItem read_item) {
    if (++depth_ > max_nesting)
      in_.fail(in_.next_offset(), nested_too_deep().what(), errc::too_big);
    in_.expect(open);
    while (!in_.accept(close)) {
      read_item();
      if (!in_.accept(",") && in_.peek() != close[0])
        in_.fail_expecting(fmt::format("',' or '{}'", close));
    }
    --depth_;
  }

  scanner& in_;
  std::size_t depth_ = 0;
  /// Of the encoding of all that has been read.
  std::size_t size_ = 0;
};

} // namespace

value parse_value(scanner& in) {
  return parser{in}.parse();
}

value parse_pattern(scanner& in) {
  const std::size_t start = in.next_offset();
  const value shape = parse_value(in);
  return build_at(in, start, [&] { return pattern(shape); });
}

value parse_notation(std::string_view text) {
  scanner in{text};
  value parsed = parse_value(in);
  if (!in.at_end())
    in.fail_expecting("nothing after the value");
  return parsed;
}

} // namespace keyward

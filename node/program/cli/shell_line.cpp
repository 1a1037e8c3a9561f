#include "node/program/cli/shell_line.hpp"

#include "messages/values/parsing.hpp"

#include <fmt/core.h>

namespace keyward {
namespace {

struct function {
  std::string_view name;
  std::size_t min_arguments;
  /// The last possible argument is a pattern.
  std::size_t max_arguments;
  std::string_view usage;
};

constexpr function cache_function{"cache", 1, 3,
                                  "cache(key), cache(key, value) or cache(key, value, guard)"};
constexpr function matches_function{"matches", 2, 2, "matches(value, pattern)"};

const function& read_function(scanner& in) {
  std::size_t start = in.next_offset();
  std::string_view name = in.word();
  if (name == "await") {
    start = in.next_offset();
    name = in.word();
  }
  if (name != cache_function.name && name != matches_function.name)
    in.fail(start, fmt::format("expected a call: {}, or {}", cache_function.usage,
                               matches_function.usage));
  return name == cache_function.name ? cache_function : matches_function;
}

array read_arguments(scanner& in, const function& called) {
  const std::size_t start = in.next_offset();
  in.expect("(");
  array arguments;
  while (!in.accept(")")) {
    const bool is_pattern = arguments.size() + 1 == called.max_arguments;
    arguments.push_back(is_pattern ? parse_pattern(in) : parse_value(in));
    if (!in.accept(",") && in.peek() != ')')
      in.fail_expecting("',' or ')'");
  }
  if (arguments.size() < called.min_arguments || arguments.size() > called.max_arguments)
    in.fail(start, fmt::format("wrong number of arguments; write {}", called.usage));
  return arguments;
}

} // namespace

std::optional<value> run_shell_line(const cache& on, std::string_view line,
                                    std::size_t line_number) {
  scanner in{line, line_number};
  if (in.at_end() || in.peek() == '#')
    return std::nullopt;
  const function& called = read_function(in);
  array arguments = read_arguments(in, called);
  in.accept(";");
  if (!in.at_end())
    in.fail_expecting("the end of the line, which takes one call");

  if (&called == &matches_function)
    return matches(arguments[0], arguments[1]);
  if (arguments.size() == 1)
    return on(arguments[0]).get();
  arguments.resize(3);
  return on(arguments[0], arguments[1], arguments[2]).get();
}

} // namespace keyward

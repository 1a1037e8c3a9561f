#pragma once

#include <keyward/notation.hpp>

namespace keyward {

/// Reads a command's argument as notation, and passes it through `convert`. An error starts with
/// "in", and then `name`.
template <class Convert>
[[nodiscard]] auto parse_argument(std::string_view name, std::string_view text,
                                  Convert convert) try {
  return convert(parse_notation(text));
} catch (const error& cause) {
  throw error{cause.code(), "in " + std::string{name} + ": " + cause.what()};
}

template <class Result = value>
[[nodiscard]] Result parse_argument(std::string_view name, std::string_view text) {
  return parse_argument(name, text, [](const value& parsed) { return Result(parsed); });
}

} // namespace keyward

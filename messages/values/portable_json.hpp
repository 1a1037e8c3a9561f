// Values as fields of strict JSON, for `--json` and for JSON Lines.
#pragma once

#include <keyward/notation.hpp>

#include "messages/values/value_access.hpp"

#include <algorithm>

namespace keyward {

/// A field whose name ends so holds a string of notation.
inline constexpr std::string_view in_notation = "_notation";

/// Common parsers refuse deep nesting.
inline constexpr std::size_t max_json_nesting = 63;
/// Past this, jq and JavaScript print other digits than they read.
inline constexpr double max_json_number = 0x1p53;

[[nodiscard]] inline bool is_portable_json(const value& tested,
                                           std::size_t levels_left = max_json_nesting) {
  const auto inner = [&](const value& part) { return is_portable_json(part, levels_left - 1); };
  switch (tested.kind()) {
    case kind::null:
    case kind::boolean:
    case kind::string: return true;
    case kind::number:
      return std::is_lteq(compare_numbers(tested, max_json_number)) &&
             std::is_gteq(compare_numbers(tested, -max_json_number));
    case kind::array: return levels_left > 0 && std::ranges::all_of(tested.elements(), inner);
    case kind::record:
      return levels_left > 0 && std::ranges::all_of(tested.fields() | std::views::values, inner);
    default: return false;
  }
}

/// `"name":content`, or `"name_notation":"…"` for what JSON cannot say. `name` is keyward's own.
[[nodiscard]] inline std::string json_field(std::string_view name, const value& content) {
  const std::string opening = '"' + std::string{name};
  if (is_portable_json(content))
    return opening + "\":" + to_notation(content);
  return opening + std::string{in_notation} + "\":" + to_notation(to_notation(content));
}

} // namespace keyward

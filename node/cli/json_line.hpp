#pragma once

#include <keyward/notation.hpp>

#include "messages/values/value_access.hpp"

#include <algorithm>
#include <ostream>

namespace keyward {

/// One line of `--json` output. It is strict JSON whatever the cache holds.
class json_line {
public:
  /// Leaves out `undefined`. What else JSON cannot say goes as notation, in `NAME_notation`.
  json_line& add(const std::string& name, const value& given) {
    if (is_json(given))
      fields_.emplace(name, given);
    else if (!given.is_undefined())
      fields_.emplace(name + "_notation", to_notation(given));
    return *this;
  }

  friend std::ostream& operator<<(std::ostream& out, const json_line& line) {
    // A value may already be nested as deeply as values can, so the line is not made one.
    std::string_view separator;
    out << '{';
    for (const auto& [name, each] : line.fields_)
      out << std::exchange(separator, ",") << value(name) << ':' << each;
    return out << "}\n";
  }

private:
  static bool is_json(const value& given) {
    switch (given.kind()) {
      case kind::null:
      case kind::boolean:
      case kind::string: return true;
      case kind::number:
        // Past 2^53, jq and JavaScript print other digits than they read.
        return std::is_lteq(compare_numbers(given, 0x1p53)) &&
               std::is_gteq(compare_numbers(given, -0x1p53));
      case kind::array: return std::ranges::all_of(given.elements(), is_json);
      case kind::record: return std::ranges::all_of(given.fields() | std::views::values, is_json);
      default: return false;
    }
  }

  record fields_;
};

} // namespace keyward

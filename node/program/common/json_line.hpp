#pragma once

#include "messages/values/portable_json.hpp"

#include <ostream>

namespace keyward {

/// One line of `--json` output. It is strict JSON whatever the cache holds.
class json_line {
public:
  /// Leaves out `undefined`. What else JSON cannot say goes as notation, in `NAME_notation`.
  json_line& add(const std::string& name, const value& given) {
    if (!given.is_undefined())
      fields_.emplace(name, json_field(name, given));
    return *this;
  }

  friend std::ostream& operator<<(std::ostream& out, const json_line& line) {

    std::string_view separator;
    out << '{';
    for (const auto& [name, each] : line.fields_)
      out << std::exchange(separator, ",") << each;
    return out << "}\n";
  }

private:
  std::map<std::string, std::string> fields_;
};

} // namespace keyward

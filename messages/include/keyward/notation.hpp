#pragma once

#include <keyward/value.hpp>

#include <string>
#include <string_view>

namespace keyward {

/// Reads one value or pattern. Throws `errc::invalid_input`, or `errc::too_big` for a container
/// past `max_nesting` or `max_value_bytes`, with a message that starts with the line and column.
[[nodiscard]] value parse_notation(std::string_view text);

/// One line that parses back to an equal value. It is compact JSON wherever the value is JSON,
/// with fields sorted.
[[nodiscard]] std::string to_notation(const value& printed);

} // namespace keyward

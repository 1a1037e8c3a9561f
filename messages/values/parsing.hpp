#pragma once

#include "messages/values/scanner.hpp"

namespace keyward {

/// Reads the value that comes next, for text in which notation is only a part.
[[nodiscard]] value parse_value(scanner& in);

/// Reads the value that comes next, and refuses it at its place unless it is a pattern.
[[nodiscard]] value parse_pattern(scanner& in);

} // namespace keyward

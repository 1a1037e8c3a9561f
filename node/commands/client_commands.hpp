#pragma once

#include "node/commands/command_table.hpp"

namespace keyward {

[[nodiscard]] command_plan plan_client(const invocation& call);

/// A name for a connection or its library. It throws unless that can stand in a line of fields with
/// blanks between them.
[[nodiscard]] std::string checked_label(std::string_view text, std::string_view what);

} // namespace keyward

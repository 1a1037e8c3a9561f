#pragma once

#include <keyward/cache.hpp>

namespace keyward {

/// Runs one line of the shell, and returns what it prints: nothing for a blank or a comment. A
/// mistake throws before any call is made, and names `line_number`.
[[nodiscard]] std::optional<value> run_shell_line(const cache& on, std::string_view line,
                                                  std::size_t line_number);

} // namespace keyward

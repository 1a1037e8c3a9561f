// Reads a file that is used whole. Errors name it, and are `errc::invalid_input` or `too_big`.
#pragma once

#include <string>

namespace keyward {

/// `path`, or "standard input" for `-`.
[[nodiscard]] std::string input_name(const std::string& path);

/// The exact bytes. `-` is standard input, and `what` is such as "a settings file".
[[nodiscard]] std::string read_bytes(const std::string& path, std::size_t limit,
                                     std::string_view what);

/// The same as UTF-8 with a line feed after each line, however it was saved.
[[nodiscard]] std::string read_text(const std::string& path, std::size_t limit,
                                    std::string_view what);

/// The one line that a file has, without the blanks around it. No error shows any of it.
[[nodiscard]] std::string read_secret(const std::string& path);

} // namespace keyward

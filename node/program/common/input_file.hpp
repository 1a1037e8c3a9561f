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

struct secret_lines {
  std::string first;
  /// From a second line, `also: SECRET`; empty if there is none.
  std::string also{};
};

/// Without the blanks around them. No error shows any of the file.
[[nodiscard]] secret_lines read_secret_lines(const std::string& path);

/// The first of those.
[[nodiscard]] std::string read_secret(const std::string& path);

} // namespace keyward

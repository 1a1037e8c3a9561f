#include "node/program/common/input_file.hpp"

#include <keyward/error.hpp>

#include "messages/text/line_reader.hpp"
#include "messages/text/words.hpp"
#include "storage/system/file_descriptor.hpp"

#include <fcntl.h>
#include <fmt/core.h>

#include <array>
#include <sstream>

namespace keyward {

std::string input_name(const std::string& path) {
  return path == "-" ? "standard input" : path;
}

std::string read_bytes(const std::string& path, std::size_t limit, std::string_view what) {
  const auto unreadable = [&] {
    const std::string cause = std::generic_category().message(errno);
    return error{errc::invalid_input,
                 fmt::format("cannot read {} from {}: {}", what,
                             path == "-" ? input_name(path) : quote(path), cause)};
  };
  const file_descriptor in{path == "-" ? ::dup(STDIN_FILENO)
                                       : ::open(path.c_str(), O_RDONLY | O_CLOEXEC)};
  if (!in)
    throw unreadable();
  std::string content;
  std::array<char, 65536> buffer{};
  while (const ssize_t size = ::read(in.get(), buffer.data(), buffer.size())) {
    if (size < 0)
      throw unreadable();
    content.append(buffer.data(), static_cast<std::size_t>(size));
    if (content.size() > limit)
      throw error{errc::too_big, fmt::format("{}: {} may have at most {} MiB", input_name(path),
                                             what, limit >> 20U)};
  }
  return content;
}

std::string read_text(const std::string& path, std::size_t limit, std::string_view what) {
  std::istringstream content{read_bytes(path, limit, what)};
  line_reader lines{content, limit};
  std::string text;
  try {
    while (const auto line = lines.next())
      text.append(*line) += '\n';
  } catch (const error& cause) {
    throw error{cause.code(), fmt::format("{}: {}", input_name(path), cause.what())};
  }
  return text;
}

secret_lines read_secret_lines(const std::string& path) {
  // With a mark, so that a comment or a stray line can never become a password.
  constexpr std::string_view mark = "also:";
  const std::string text{trim(read_text(path, std::size_t{1} << 20U, "a secret"))};
  if (text.empty())
    throw error{errc::invalid_input,
                fmt::format("{} has no text; it should hold the secret and nothing else",
                            input_name(path))};
  const std::size_t end = text.find('\n');
  if (end == std::string::npos)
    return {text};
  const std::string_view second = trim(std::string_view{text}.substr(end));
  if (!second.starts_with(mark) || second == mark || second.find('\n') != std::string_view::npos)
    throw error{errc::invalid_input,
                fmt::format("{} has more than one line; it should hold the secret, and after it at "
                            "most a line \"also: SECRET\"",
                            input_name(path))};
  return {std::string{trim(std::string_view{text}.substr(0, end))},
          std::string{trim(second.substr(mark.size()))}};
}

std::string read_secret(const std::string& path) {
  return read_secret_lines(path).first;
}

} // namespace keyward

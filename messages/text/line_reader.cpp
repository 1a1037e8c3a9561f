#include "messages/text/line_reader.hpp"

#include <keyward/error.hpp>

#include "messages/text/utf8.hpp"

#include <fmt/core.h>

#include <utility>

namespace keyward {

std::optional<std::string> line_reader::next() {
  if (encoding_ == encoding::unknown)
    detect_encoding();
  auto unit = next_unit();
  if (std::exchange(after_carriage_return_, false) && unit == U'\n')
    unit = next_unit();
  if (!unit)
    return std::nullopt;

  ++line_number_;
  std::string line;
  while (unit && unit != U'\n' && unit != U'\r') {
    char32_t character = *unit;
    unit = next_unit();
    if (is_high_surrogate(character) && unit && is_low_surrogate(*unit)) {
      character = join_surrogates(character, *unit);
      unit = next_unit();
    }
    if (line.size() > max_line_bytes_)
      continue;
    if (encoding_ == encoding::utf8)
      line += static_cast<char>(character);
    else
      append_utf8(line, character);
  }
  after_carriage_return_ = unit == U'\r';

  if (line.size() > max_line_bytes_)
    throw error{errc::too_big, fmt::format("line {}: a line may have at most {} bytes",
                                           line_number_, max_line_bytes_)};
  if (!is_utf8(line))
    throw error{errc::invalid_input,
                fmt::format("line {}: this is not Unicode text; save it as UTF-8", line_number_)};
  // Files that were joined together have a mark at the start of each part.
  if (constexpr std::string_view mark = "\xEF\xBB\xBF"; line.starts_with(mark))
    line.erase(0, mark.size());
  return line;
}

void line_reader::detect_encoding() {
  std::string start;
  while (start.size() < 2) {
    const auto byte = next_byte();
    if (!byte)
      break;
    start += static_cast<char>(*byte);
  }
  // Text that starts with an ASCII character shows UTF-16 by its zero byte, mark or no mark.
  if (start == "\xFF\xFE" || (start.size() == 2 && start[1] == '\0'))
    encoding_ = encoding::utf16_little;
  else if (start == "\xFE\xFF" || start.starts_with('\0'))
    encoding_ = encoding::utf16_big;
  else
    encoding_ = encoding::utf8;
  peeked_ = std::move(start);
}

std::optional<char32_t> line_reader::next_byte() {
  if (!peeked_.empty()) {
    const auto byte = static_cast<unsigned char>(peeked_.front());
    peeked_.erase(0, 1);
    return byte;
  }
  const auto byte = in_.sbumpc();
  if (byte == std::streambuf::traits_type::eof())
    return std::nullopt;
  return static_cast<char32_t>(byte);
}

std::optional<char32_t> line_reader::next_unit() {
  const auto first = next_byte();
  if (!first || encoding_ == encoding::utf8)
    return first;
  const auto second = next_byte();
  if (!second)
    return 0xD800; // Half a unit. A lone surrogate gets the line refused.
  return encoding_ == encoding::utf16_big ? (*first << 8U) | *second : (*second << 8U) | *first;
}

} // namespace keyward

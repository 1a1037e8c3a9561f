#pragma once

#include <cstdint>
#include <istream>
#include <optional>
#include <string>

namespace keyward {

/// Reads a text file as people save it, and yields clean UTF-8 lines: a byte-order mark is
/// dropped, UTF-16 is converted, and a line may end in LF, CRLF, CR or nothing. Every file that
/// users hand over is decoded here. It never reads past the line that it returns, so it suits a
/// pipe.
class line_reader {
public:
  line_reader(std::istream& in, std::size_t max_line_bytes)
      : in_{*in.rdbuf()}, max_line_bytes_{max_line_bytes} {}

  /// The next line without its ending, or nothing at the end. A line that is too long or is not
  /// valid text throws, and the next call goes on with the line after it.
  [[nodiscard]] std::optional<std::string> next();

  /// The number of the line that `next` last read, from 1.
  [[nodiscard]] std::size_t line_number() const noexcept { return line_number_; }

private:
  enum class encoding : std::uint8_t { unknown, utf8, utf16_little, utf16_big };

  void detect_encoding();
  std::optional<char32_t> next_byte();
  std::optional<char32_t> next_unit();

  std::streambuf& in_;
  std::size_t max_line_bytes_;
  encoding encoding_ = encoding::unknown;
  /// Bytes that were read to detect the encoding and turned out to be text.
  std::string peeked_;
  bool after_carriage_return_ = false;
  std::size_t line_number_ = 0;
};

} // namespace keyward

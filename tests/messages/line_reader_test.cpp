#include "messages/text/line_reader.hpp"

#include "tests/support/scratch.hpp"

namespace keyward {
namespace {

using testing::ElementsAre;

std::vector<std::string> lines_of(const std::string& content) {
  std::istringstream in{content};
  line_reader reader{in, 16};
  std::vector<std::string> lines;
  while (true) {
    try {
      const auto line = reader.next();
      if (!line)
        return lines;
      lines.push_back(*line);
    } catch (const error& cause) {
      lines.emplace_back(cause.what());
    }
  }
}

std::string utf16(std::u16string_view text, bool big_endian) {
  std::string bytes;
  for (const char16_t unit : text) {
    bytes += static_cast<char>(big_endian ? unit >> 8U : unit);
    bytes += static_cast<char>(big_endian ? unit : unit >> 8U);
  }
  return bytes;
}

TEST(line_reader, gives_the_same_lines_however_the_file_was_saved) {
  for (const std::string& content :
       {std::string{"a😀\n\nb\n"}, std::string{"a😀\r\n\r\nb"}, std::string{"a😀\r\rb\r"},
        std::string{"\uFEFFa😀\n\nb"}, utf16(u"\uFEFFa😀\r\n\r\nb\r\n", false),
        utf16(u"\uFEFFa😀\n\nb", true), utf16(u"a😀\n\nb", false), utf16(u"a😀\n\nb", true)})
    EXPECT_THAT(lines_of(content), ElementsAre("a😀", "", "b"));
  EXPECT_THAT(lines_of(""), ElementsAre());
  EXPECT_THAT(lines_of("a"), ElementsAre("a"));
}

TEST(line_reader, names_a_bad_line_and_goes_on) {
  EXPECT_THAT(lines_of("ok\ncaf\xe9\n" + std::string(17, 'x') + "\nend"),
              ElementsAre("ok", "line 2: this is not Unicode text; save it as UTF-8",
                          "line 3: a line may have at most 16 bytes", "end"));
}

} // namespace
} // namespace keyward

#include <keyward/notation.hpp>

#include "tests/support/scratch.hpp"

namespace keyward {
namespace {

using text_pairs = std::vector<std::pair<std::string_view, std::string_view>>;

TEST(notation, reads_the_extensions_and_prints_one_form) {
  const text_pairs cases{
      {"{b: 'it\\'s', $a_1: [1, 2,], '': null,} // why", R"({"":null,"$a_1":[1,2],"b":"it's"})"},
      {"[\n  // first\n  undefined, NaN, Infinity, -Infinity]",
       "[undefined,NaN,Infinity,-Infinity]"},
      {"[-0, 1.0, 1e3, 0.1, 1E-7, 1e21]", "[0,1,1000,0.1,1e-07,1e+21]"},
      {"[9223372036854775807, 18446744073709551616]", "[9223372036854775807,18446744073709551616]"},
      {"[-0n, 123456789012345678901234567890n]", "[0n,123456789012345678901234567890n]"},
      {R"("\u0000\n\/\ud83d\ude00 // text")", R"("\u0000\n/😀 // text")"},
      {"bytes('00FF')", R"(bytes("00ff"))"},
      {"set([2, 'a', 1])", R"(set([1,2,"a"]))"},
      {"bag([['k', 2n]])", R"(bag([["k",2n]]))"},
      {"map([[[1], M.any()],])", "map([[[1],M.any()]])"},
      {"tagged('point', [1, 2])", R"(tagged("point",[1,2]))"},
      {"M.splitRecord({tries: M.lt(3)}, undefined, null)", R"(M.splitRecord({"tries":M.lt(3)}))"},
  };
  for (const auto& [text, printed] : cases)
    EXPECT_EQ(to_notation(parse_notation(text)), printed);
}

TEST(notation, an_error_gives_line_column_and_cause) {
  const text_pairs cases{
      {"", "line 1, column 1: expected a value, found the end of the text"},
      {"[1,\n  2 3]", "line 2, column 5: expected ',' or ']', found \"3\""},
      {"{'é😀': nope}", "line 1, column 8: unknown word \"nope\"; a string needs quotes"},
      {"{a 1}", "line 1, column 4: expected ':'"},
      {"{a: 1, a: 2}", "line 1, column 8: the field \"a\" is given twice"},
      {"[1] 2", "line 1, column 5: expected nothing after the value"},
      {"[,]", "line 1, column 2: expected a value"},
      {" 'open", "line 1, column 2: this string is not closed"},
      {"'a\\q'", "line 1, column 3: unknown escape"},
      {"'\\u12'", "four hexadecimal digits"},
      {"'\\ud83d'", "half of a surrogate pair"},
      {"'\\ud83d\\u0041'", "half of a surrogate pair"},
      {"'\xc3('", "not UTF-8"},
      {"007", "cannot start with 0"},
      {"1.", "column 3: expected a digit"},
      {"1.5n", "expected nothing after the value"},
      {"1e999", "beyond the range"},
      {"9223372036854775809", "write it as a bigint"},
      {"bytes('abc')", "two hexadecimal digits"},
      {"tagged(1, 2)", "takes a name and a value"},
      {"[0, set([1, 1.0])]", "column 5: a set cannot have the number 1 twice"},
      {"M.strng()", "there is no matcher \"strng\"; did you mean \"string\"?"},
      {"M.lt()", "M.lt takes 1 argument, not 0"},
  };
  for (const auto& each : cases)
    EXPECT_FAILS(parse_notation(each.first), errc::invalid_input, each.second) << each.first;
}

TEST(notation, deep_input_is_refused_before_it_can_overflow_the_stack) {
  for (const std::string_view opening : {"[", "{a:", "M.not(", "set([", "map([[0,", "tagged('',"}) {
    std::string text;
    for (int i = 0; i < 100'000; ++i)
      text += opening;
    EXPECT_FAILS(parse_notation(text), errc::too_big, "nest at most 128") << opening;
  }
}

} // namespace
} // namespace keyward

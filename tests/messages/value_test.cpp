#include <keyward/limits.hpp>
#include <keyward/notation.hpp>

#include "messages/values/increment.hpp"
#include "tests/support/scratch.hpp"

#include <array>
#include <list>
#include <set>
#include <unordered_map>

namespace keyward {
namespace {

template <class T>
void expect_round_trip(const T& original, std::string_view notation) {
  const value made(original);
  EXPECT_EQ(to_notation(made), notation);
  EXPECT_EQ(made.as<T>(), original) << notation;
}

TEST(value, standard_types_convert_and_come_back) {
  enum class colour { red, teal };
  expect_round_trip(true, "true");
  expect_round_trip(-7, "-7");
  expect_round_trip(2.5, "2.5");
  expect_round_trip(colour::teal, "1");
  expect_round_trip(std::numeric_limits<std::int64_t>::min(), "-9223372036854775808");
  expect_round_trip(std::numeric_limits<std::uint64_t>::max(), "18446744073709551615n");
  expect_round_trip(std::string{"café"}, "\"café\"");
  expect_round_trip(std::string{"\xff\x01"}, "bytes(\"ff01\")");
  expect_round_trip(bytes{std::byte{'h'}}, "bytes(\"68\")");
  expect_round_trip(bigint{"-00120"}, "-120n");
  expect_round_trip(std::vector{1, 2}, "[1,2]");
  expect_round_trip(std::vector{true, false}, "[true,false]");
  expect_round_trip(std::list<std::vector<int>>{{1}, {}}, "[[1],[]]");
  expect_round_trip(std::array{1, 2}, "[1,2]");
  expect_round_trip(std::tuple{1, std::string{"a"}}, "[1,\"a\"]");
  expect_round_trip(std::set{3, 1}, "set([1,3])");
  expect_round_trip(std::multiset{1, 1}, "[1,1]");
  expect_round_trip(std::map<std::string, int>{{"b", 1}, {"a", 2}}, R"({"a":2,"b":1})");
  expect_round_trip(std::unordered_map<int, bool>{{2, true}}, "map([[2,true]])");
  expect_round_trip(std::optional{4}, "4");
  expect_round_trip(std::optional<int>{}, "undefined");
}

TEST(value, literals_read_naturally) {
  const value user = record{{"name", "ada"}, {"tags", array{1, "x", nullptr, undefined}}};
  EXPECT_EQ(to_notation(user), R"({"name":"ada","tags":[1,"x",null,undefined]})");
  EXPECT_EQ(user["name"], "ada");
  EXPECT_EQ(user["age"].value_or(30), 30);
  EXPECT_EQ(user["name"].value_or("nobody"), "ada");
  EXPECT_EQ(user["tags"][0], 1);
  EXPECT_EQ(user["tags"][-1], undefined);
  EXPECT_EQ(value(0).kind(), kind::number);
}

TEST(value, a_conversion_that_would_lose_something_says_so) {
  EXPECT_FAILS(value("5").as<int>(), errc::invalid_input, "found the string \"5\"");
  EXPECT_FAILS(value(2.5).as<int>(), errc::invalid_input, "found the number 2.5");
  EXPECT_FAILS(value(256).as<std::uint8_t>(), errc::invalid_input, "from 0 to 255");
  EXPECT_FAILS(value(-1).as<std::uint64_t>(), errc::invalid_input);
  EXPECT_FAILS(value(-1e300).as<float>(), errc::invalid_input, "range of a float");
  EXPECT_FAILS(value(1).as<bool>(), errc::invalid_input, "expected a boolean");
  EXPECT_FAILS((value(array{1}).as<std::pair<int, int>>()), errc::invalid_input, "2 elements");
  EXPECT_FAILS(value(record{{"\xff", 1}}), errc::invalid_input, "not UTF-8");
}

TEST(value, equality_is_by_structure) {
  const auto same = [](std::string_view a, std::string_view b) {
    return parse_notation(a) == parse_notation(b);
  };
  EXPECT_TRUE(same("0", "-0"));
  EXPECT_TRUE(same("1", "1.0"));
  EXPECT_TRUE(same("[NaN]", "[NaN]"));
  EXPECT_TRUE(same("{a: 1, b: 2}", "{b: 2, a: 1}"));
  EXPECT_TRUE(same("map([[1, set([2, 3])], [0, 0]])", "map([[0, 0], [1, set([3, 2])]])"));
  EXPECT_FALSE(same("1", "1n"));
  EXPECT_FALSE(same("'a'", "bytes('61')"));
  EXPECT_FALSE(same("null", "undefined"));
  EXPECT_FALSE(same("{}", "{a: undefined}"));
  EXPECT_FALSE(same("[1, 2]", "[2, 1]"));
  EXPECT_FALSE(same("set([1])", "bag([[1, 1n]])"));
  EXPECT_FALSE(same("'\\u00e9'", "'e\\u0301'"));
  EXPECT_FALSE(same("9007199254740993", "9007199254740992"));
}

TEST(value, nesting_stops_at_the_limit) {
  value deep = 0;
  for (std::size_t i = 0; i < max_nesting; ++i)
    deep = array(1, deep);
  EXPECT_EQ(parse_notation(to_notation(deep)), deep);
  EXPECT_FAILS(value(array(1, deep)), errc::too_big, "128");
  EXPECT_FAILS(make_tagged("t", deep), errc::too_big, "128");
}

TEST(increment, keeps_the_kind_of_what_is_held) {
  EXPECT_EQ(increment(undefined, 2), 2);
  EXPECT_EQ(increment(9007199254740992, 1), 9007199254740993);
  EXPECT_EQ(increment(1.5, -1), 0.5);
  EXPECT_EQ(increment("-1", 11), "10");
  EXPECT_EQ(increment(bigint{"99999999999999999999"}, 1), bigint{"100000000000000000000"});
}

TEST(increment, refuses_what_it_cannot_add_exactly) {
  EXPECT_FAILS(increment(std::numeric_limits<std::int64_t>::max(), 1), errc::invalid_input,
               "overflow");
  EXPECT_FAILS(increment("007", 1), errc::invalid_input, "not a number");
  EXPECT_FAILS(increment(nullptr, 1), errc::invalid_input, "not a number");
  EXPECT_FAILS(increment("1", 0.5), errc::invalid_input, "fraction");
  EXPECT_FAILS(increment(1, "1"), errc::invalid_input, "amount");
}

} // namespace
} // namespace keyward

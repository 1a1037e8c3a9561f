// What costs too much is refused by name, and what is merely large is not.
#include <keyward/notation.hpp>

#include "messages/values/encoded_size.hpp"
#include "messages/values/encoding.hpp"
#include "messages/values/increment.hpp"
#include "messages/values/selecting.hpp"
#include "tests/support/scratch.hpp"

namespace keyward {
namespace {

constexpr std::string_view match_limit = "the limit is 4194304 steps, and 4 more for each byte";

array numbers(int count, int first = 0) {
  array made;
  for (int i = 0; i < count; ++i)
    made.emplace_back(first + i);
  return made;
}

record numbered_fields(int count) {
  record made;
  for (int i = 0; i < count; ++i)
    made.emplace(std::to_string(i), i);
  return made;
}

pattern all_of(std::size_t count, const pattern& each) {
  return M::detail::make("and", array(count, each));
}

std::string repeated(std::string_view text, std::size_t count) {
  std::string made;
  while (count-- > 0)
    made += text;
  return made;
}

TEST(cost, a_match_that_multiplies_value_by_pattern_is_refused) {
  const value list = numbers(10'000);
  const value set = make_set(numbers(10'000));
  const value fields = numbered_fields(10'000);
  const value bag = make_bag({{1, bigint{std::string(50'000, '9')}}});
  const std::string text = repeated("é", 50'000);
  const std::vector<std::pair<value, pattern>> cases{
      {list, M::array_of(M::number())},
      {list, numbers(10'000)},
      {list, M::lte(list)},
      {list, M::container_has(M::gte(9'999))},
      {list, M::split_array({0}, {}, M::array())},
      {set, M::gt(make_set({9'999}))},
      {set, M::tagged("copySet", M::array())},
      {fields, M::record_of(M::string())},
      {fields, M::split_record({}, {}, M::record())},
      {bag, M::container_has(1)},
      {text, text},
      {text, M::string({{"stringLengthLimit", 50'000}})},
      {make_tagged(text, 1), M::tagged(M::string())},
  };
  for (std::size_t i = 0; i < cases.size(); ++i) {
    const auto& [specimen, once] = cases[i];
    EXPECT_TRUE(matches(specimen, all_of(10, once))) << i;
    EXPECT_FAILS(matches(specimen, all_of(10'000, once)), errc::too_big, match_limit) << i;
  }
}

TEST(cost, a_refusal_is_not_taken_for_a_mismatch) {
  const pattern costly = M::array_of(M::detail::make("or", numbers(10'000)));
  EXPECT_FAILS(matches(numbers(10'000), M::not_(costly)), errc::too_big, match_limit);
}

TEST(cost, the_value_with_the_most_parts_can_be_matched) {
  // Its rows are shared, or it would take half a gigabyte.
  const value densest = array(4'092, array(4'096, false));
  ASSERT_NEAR(static_cast<double>(encoded_size(densest)), max_value_bytes, 8'192);
  EXPECT_TRUE(matches(densest, M::array_of(M::array_of(M::or_(nullptr, true, false)))));
  EXPECT_TRUE(matches(densest, densest));
  EXPECT_TRUE(matches(densest, M::gte(densest)));
}

TEST(cost, a_table_of_the_largest_size_can_be_matched_against_its_schema) {
  const value row = parse_notation("{id: 7, name: 'ada', state: 'paid', tags: ['a'], sum: 12n}");
  const value table = array(max_value_bytes / encoded_size(row) - 1, row);
  EXPECT_TRUE(matches(table, parse_notation(R"(M.arrayOf(M.splitRecord(
      {id: M.and(M.gte(0), M.lt(10)), name: M.string({stringLengthLimit: 80}),
       state: M.or('new', 'open', 'held', 'sent', 'late', 'paid')},
      {tags: M.arrayOf(M.string()), note: M.string()},
      M.recordOf(M.string(), M.nat()))))")));
}

TEST(cost, a_guard_pays_only_for_the_parts_that_it_looks_at) {
  EXPECT_TRUE(matches(numbered_fields(50'000),
                      all_of(10'000, M::split_record({{"7", 7}}, {{"8", M::number()}}))));
  EXPECT_TRUE(matches(numbers(50'000), all_of(10'000, M::and_(M::array(), M::container_has(0)))));
}

TEST(cost, one_long_count_in_a_bag_is_not_copied_for_each_short_one) {
  const bigint huge{'1' + std::string(1'000'000, '0')};
  value_pairs counts{{-1, huge}};
  for (const value& each : numbers(20'000))
    counts.emplace_back(each, bigint{1});
  const value bag = make_bag(counts);
  const auto has = [&](int more) {
    return matches(bag, M::detail::make("containerHas", {M::any(), huge + bigint{more}}));
  };
  EXPECT_TRUE(has(20'000));
  EXPECT_FALSE(has(20'001));
}

TEST(cost, a_bigint_of_the_largest_size_is_read_added_to_and_printed) {
  const std::size_t digits = max_value_bytes - 8;
  const value sum = increment(parse_notation(std::string(digits, '9') + 'n'), 1);
  EXPECT_TRUE(to_notation(sum) == '1' + std::string(digits, '0') + 'n');
}

TEST(cost, the_paths_of_a_query_share_one_budget) {
  const value held = array{value(numbers(10'000))};
  const pattern nearly_too_costly = all_of(300, M::array_of(M::number()));
  selection wanted{.where = {{"0", nearly_too_costly}}};
  EXPECT_TRUE(selects_encoded_value(wanted, encode(held)));
  wanted.where.emplace("00", nearly_too_costly);
  EXPECT_FAILS(selects_encoded_value(wanted, encode(held)), errc::too_big, match_limit);
}

TEST(cost, a_shared_budget_lasts_for_cheap_matches_and_not_for_costly_ones) {
  const value held = numbers(10'000);
  const selection cheap{.values = M::array_of(M::number())};
  const selection costly{.values = all_of(300, *cheap.values)};
  work_budget budget;
  for (int i = 0; i < 1'000; ++i)
    ASSERT_TRUE(selects_value(cheap, held, budget));
  EXPECT_TRUE(selects_value(costly, held, budget));
  EXPECT_FAILS(selects_value(costly, held, budget), errc::too_big, match_limit);
}

TEST(cost, the_deepest_map_can_be_matched_as_its_pairs) {
  const value deepest = parse_notation(repeated("map([[1,", 127) + "[]" + repeated("]])", 127));
  EXPECT_TRUE(matches(deepest, M::tagged("copyMap", M::split_array({}, {}, array{M::array()}))));
}

TEST(cost, the_parser_stops_at_the_item_that_passes_the_limit_on_values) {
  const std::string text = '"' + std::string(1'000'000, 'x') + '"';
  const std::vector<std::pair<std::string, std::string>> openings_and_items{
      {"[", text + ",\n"},      {"M.or(", text + ",\n"},  {"map([", "[" + text + ",1],\n"},
      {"", "[" + text + ",\n"}, {"", "{" + text + ":\n"},
  };
  for (const auto& [opening, item] : openings_and_items)
    EXPECT_FAILS(parse_notation(opening + repeated(item, 17) + "never read"), errc::too_big,
                 "past the limit of 16777216 bytes (16 MiB)")
        << opening << item[0];
}

TEST(cost, the_parser_takes_a_value_that_is_just_at_the_limit) {
  const auto holding = [](std::size_t size) { return "[M.eq('" + std::string(size, 'x') + "')]"; };
  EXPECT_EQ(counted_size(encode(parse_notation(holding(max_value_bytes - 6)))), max_value_bytes);
  EXPECT_FAILS(parse_notation(holding(max_value_bytes - 5)), errc::too_big, "16 MiB");
  // In JSON Lines, a string may hold the far longer notation of a value.
  EXPECT_EQ(parse_notation('"' + std::string(max_value_bytes + 9, 'x') + '"').text().size(),
            max_value_bytes + 9);
}

TEST(cost, a_value_knows_the_size_of_its_encoding) {
  const value samples = parse_notation(R"([[undefined, null, true, '', bytes('00'), -12n],
      63, 64, -64, -65, -9223372036854775808, 0.5, {a: set([1])}, bag([[1, 2n]]), map([[1, 2]]),
      tagged('t', tagged('u', 1)), M.any(), M.or(1, M.lt(2))])");
  for (const value& each : samples.elements())
    EXPECT_EQ(encoded_size(each), encode(each).size()) << each;
  EXPECT_EQ(encoded_size(numbers(128)), encode(numbers(128)).size());
}

TEST(cost, a_value_that_doubles_with_each_level_is_refused_and_not_walked_for_ever) {
  value doubled = nullptr;
  for (int i = 0; i < 100; ++i)
    doubled = array{doubled, doubled};
  EXPECT_FAILS(matches(doubled, doubled), errc::too_big, match_limit);
}

} // namespace
} // namespace keyward

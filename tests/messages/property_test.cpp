#include <keyward/notation.hpp>
#include <keyward/pattern.hpp>

#include "messages/values/encoding.hpp"

#include <gtest/gtest.h>
#include <rapidcheck.h>

#include <bit>
#include <set>

namespace keyward {
namespace {

/// Runs `property` on many generated cases, the same ones every time.
template <class Property>
void for_all(Property property) {
  rc::detail::TestParams parameters;
  parameters.seed = 20'261'221;
  parameters.maxSuccess = 2000;
  const auto result = rc::detail::checkTestable(property, rc::detail::TestMetadata{}, parameters);
  std::ostringstream report;
  rc::detail::printResultMessage(result, report);
  EXPECT_TRUE(result.template is<rc::detail::SuccessResult>()) << report.str();
}

int below(int bound) {
  return *rc::gen::resize(rc::kNominalSize, rc::gen::inRange(0, bound));
}

template <class T>
T one_of(const std::vector<T>& choices) {
  return *rc::gen::elementOf(choices);
}

std::string text() {
  std::string made;
  for (int left = below(3); left > 0; --left)
    made += one_of<std::string>({"a", "\"", "'", "\\", "\n", {'\0'}, "//", "é", "～", "😀"});
  return made;
}

/// With `narrow` there are so few that two often turn out equal or ordered.
value scalar(bool narrow) {
  const auto bits = [] {
    return *rc::gen::resize(rc::kNominalSize, rc::gen::arbitrary<std::int64_t>());
  };
  if (narrow)
    return one_of<value>({0, -0.0, 1, 1.0, 2, 0.5, std::nan(""), bigint{1}, "", "1", undefined});
  switch (below(7)) {
    case 0:
      return one_of<value>({undefined, nullptr, true, false, HUGE_VAL, 0x1p63, -0x1p63, 1e22});
    case 1: return bits();
    case 2: return std::bit_cast<double>(bits());
    case 3: return bigint{std::to_string(bits()) + "00000000000000000000"};
    case 4: return *rc::gen::arbitrary<std::string>();
    default: return text();
  }
}

pattern any_pattern(int depth);

value any_value(int depth, bool narrow, bool key_only) {
  if (depth == 0)
    return scalar(narrow);
  const auto part = [&](bool key) { return any_value(below(depth), narrow, key); };
  array elements;
  record fields;
  std::map<value, value> entries;
  std::map<value, value> counts;
  for (int left = below(3); left > 0; --left) {
    elements.push_back(part(key_only));
    fields[narrow ? one_of<std::string>({"a", "b"}) : text()] = elements.back();
    const value key = part(true);
    entries[key] = elements.back();
    counts[key] = bigint{1 + below(2)};
  }
  std::set<value> keys;
  for (const auto& entry : entries)
    keys.insert(entry.first);
  switch (below(key_only ? 6 : 8)) {
    case 0: return elements;
    case 1: return fields;
    case 2: return keys;
    case 3: return entries;
    case 4: return make_bag({counts.begin(), counts.end()});
    case 5: return scalar(narrow);
    case 6: return make_tagged(text(), part(false));
    default: return any_pattern(depth - 1);
  }
}

value small_key() {
  return any_value(below(3), true, true);
}

pattern any_pattern(int depth) {
  if (depth == 0)
    return one_of<pattern>({M::any(), M::number(), M::scalar(), M::array(), M::record(), M::key(),
                            M::string({{"stringLengthLimit", 0}}), M::lt(small_key()),
                            M::gte(small_key()), small_key()});
  const pattern first = any_pattern(below(depth));
  const pattern second = any_pattern(below(depth));
  return one_of<pattern>({M::and_(first, second), M::or_(first, second), M::not_(first),
                          M::opt(first), M::array_of(first), M::map_of(first, second),
                          M::container_has(first), M::split_array(array(1, first), {}, second),
                          M::partial(record{{"a", first}}, second), M::tagged(first, second),
                          record{{"a", first}}});
}

TEST(property, notation_round_trips_on_one_line) {
  for_all([] {
    const value original = any_value(3, false, false);
    const std::string printed = to_notation(original);
    RC_ASSERT(printed.find('\n') == std::string::npos);
    RC_ASSERT(parse_notation(printed) == original);
    RC_ASSERT(to_notation(parse_notation(printed)) == printed);
  });
}

TEST(property, damaged_notation_parses_or_is_refused_with_its_place) {
  for_all([] {
    std::string printed = to_notation(any_value(3, false, false));
    printed[static_cast<std::size_t>(below(static_cast<int>(printed.size())))] =
        one_of<char>({'"', '\\', '[', ')', ',', '-', 'n', '\0', '\xff'});
    try {
      const value parsed = parse_notation(printed);
      RC_ASSERT(parse_notation(to_notation(parsed)) == parsed);
    } catch (const error& cause) {
      RC_ASSERT(std::string_view{cause.what()}.starts_with("line 1, column "));
    }
  });
}

TEST(property, encoding_round_trips) {
  for_all([] {
    const value original = any_value(3, false, false);
    RC_ASSERT(decode(encode(original)) == original);
  });
}

TEST(property, two_values_have_one_encoding_exactly_when_they_are_equal) {
  int equal_pairs = 0;
  for_all([&] {
    const int depth = below(3);
    const value left = any_value(depth, true, false);
    const value right = any_value(depth, true, false);
    RC_ASSERT((encode(left) == encode(right)) == (left == right));
    equal_pairs += left == right ? 1 : 0;
  });
  EXPECT_GT(equal_pairs, 50) << "the generator no longer tests the equal side";
}

TEST(property, the_order_of_insertion_does_not_reach_the_encoding) {
  for_all([] {
    std::set<value> distinct;
    for (int left = below(6); left > 0; --left)
      distinct.insert(any_value(1, false, true));
    array elements{distinct.rbegin(), distinct.rend()};
    std::rotate(elements.begin(), elements.begin() + below(1 + static_cast<int>(elements.size())),
                elements.end());
    RC_ASSERT(encode(make_set(elements)) == encode(distinct));
  });
}

TEST(property, the_logical_matchers_obey_logic) {
  for_all([] {
    const value it = any_value(2, true, false);
    const pattern p = any_pattern(below(3));
    const pattern q = any_pattern(below(3));
    RC_ASSERT(matches(it, M::not_(p)) == !matches(it, p));
    RC_ASSERT(matches(it, M::and_(p, q)) == (matches(it, p) && matches(it, q)));
    RC_ASSERT(matches(it, M::or_(p, q)) == matches(it, M::not_(M::and_(M::not_(p), M::not_(q)))));
    RC_ASSERT(matches(it, M::opt(p)) == matches(it, M::or_(undefined, p)));
    RC_ASSERT(matches(array{it, it}, array{p, q}) == matches(it, M::and_(p, q)));
    RC_ASSERT(matches(array(1, it), M::array_of(M::and_(p))) == matches(it, p));
    RC_ASSERT(matches(record{{"a", it}, {"z", 0}}, M::split_record({{"a", p}})) == matches(it, p));
  });
}

TEST(property, the_comparisons_are_one_partial_order) {
  for_all([] {
    const int depth = below(2);
    const value a = any_value(depth, true, true);
    const value b = any_value(depth, true, true);
    const value c = any_value(depth, true, true);
    RC_ASSERT(matches(a, M::and_(a, M::lte(a), M::gte(a), M::not_(M::lt(a)))));
    RC_ASSERT(matches(a, M::lt(b)) == matches(b, M::gt(a)));
    RC_ASSERT(matches(a, M::lte(b)) == matches(a, M::or_(M::lt(b), M::eq(b))));
    RC_ASSERT(matches(a, M::and_(M::lte(b), M::gte(b))) == (a == b));
    RC_ASSERT(matches(a, M::neq(b)) == (a != b));
    if (matches(b, M::and_(M::gte(a), M::lte(c))))
      RC_ASSERT(matches(a, M::lte(c)));
  });
}

TEST(property, bigints_add_and_compare_as_integers_do) {
  for_all([](std::int32_t left, std::int32_t right) {
    RC_ASSERT((bigint{left} + bigint{right}) == bigint{std::int64_t{left} + right});
    RC_ASSERT((bigint{left} < bigint{right}) == (left < right));
  });
}

} // namespace
} // namespace keyward

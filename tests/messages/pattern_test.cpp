#include <keyward/notation.hpp>
#include <keyward/pattern.hpp>

#include "tests/support/scratch.hpp"

namespace keyward {
namespace {

using specimens = std::initializer_list<std::string_view>;

void check(std::string_view shape, specimens matching, specimens others) {
  const pattern against = parse_notation(shape);
  for (const std::string_view each : matching)
    EXPECT_TRUE(matches(parse_notation(each), against)) << each << " against " << shape;
  for (const std::string_view each : others)
    EXPECT_FALSE(matches(parse_notation(each), against)) << each << " against " << shape;
}

TEST(pattern, keys_match_their_equals_and_containers_match_part_by_part) {
  check("1", {"1.0"}, {"1n", "'1'", "[1]"});
  check("M.eq(undefined)", {"undefined"}, {"null"});
  check("M.neq([1])", {"[2]", "M.any()", "tagged('a', 1)"}, {"[1]"});
  check("[1, M.string()]", {"[1, 'a']"}, {"[1]", "[1, 'a', 2]", "[2, 'a']", "set([1, 'a'])"});
  check("{a: M.any()}", {"{a: undefined}"}, {"{}", "{b: 1}", "{a: 1, b: 1}"});
  check("map([[1, M.nat()]])", {"map([[1, 2n]])"}, {"map([[2, 2n]])", "bag([[1, 2n]])"});
}

TEST(pattern, logic) {
  check("M.and()", {"undefined"}, {});
  check("M.or()", {}, {"undefined"});
  check("M.and(M.gt(1), M.lt(3))", {"2"}, {"1", "3"});
  check("M.or(1, undefined)", {"1", "undefined"}, {"2"});
  check("M.not(undefined)", {"null"}, {"undefined"});
  check("{a: M.opt(1)}", {"{a: 1}", "{a: undefined}"}, {"{}", "{a: null}"});
}

TEST(pattern, classes_and_kinds) {
  check("M.scalar()", {"undefined", "NaN", "1n", "''", "bytes('')"}, {"[]", "M.any()"});
  check("M.key()", {"[map([[1, {}]])]", "M.eq(1)", "M.null()"}, {"[M.any()]", "tagged('a', 1)"});
  check("M.pattern()", {"1", "map([[1, M.any()]])"}, {"{a: tagged('a', 1)}"});
  check("M.kind('copyBag')", {"bag([])"}, {"set([])", "tagged('copyBag', [])"});
  check("M.or(M.kind('array'), M.kind('tagged'), M.kind('a'), M.kind('matcher'))", {},
        {"[]", "tagged('a', 1)", "M.any()"});
  check("[M.undefined(), M.null(), M.boolean()]", {"[undefined, null, false]"},
        {"[null, null, false]", "[undefined, undefined, false]", "[undefined, null, 0]"});
  check("M.number()", {"NaN", "-Infinity"}, {"1n"});
  check("M.nat()", {"0n"}, {"-1n", "1"});
  check("M.bytes()", {"bytes('61')"}, {"'a'"});
  check("[M.array(), M.record(), M.set(), M.bag(), M.map()]",
        {"[[], {}, set([]), bag([]), map([])]"}, {"[set([]), {}, [], bag([]), map([])]"});
}

TEST(pattern, order_is_partial) {
  check("M.lt(2)", {"1.5", "-Infinity"}, {"2", "1n", "NaN", "'1'", "undefined", "M.any()"});
  check("M.gt(9223372036854775807)", {"9223372036854775808"}, {"9223372036854775806"});
  check("M.lte(NaN)", {"NaN"}, {"0"});
  check("M.gte(-10n)", {"-9n", "100000000000000000000n"}, {"-11n", "0"});
  check("M.lt(true)", {"false"}, {"true", "0"});
  check("M.gte(null)", {"null"}, {"undefined"});
  check("M.lt('\\uff5e')", {"'😀'", "''"}, {"'\\uff5f'"});
  check("M.lt(bytes('80'))", {"bytes('7fff')"}, {"bytes('ff')"});
  check("M.lt([1, 5])", {"[1]", "[0, 'x']", "[1, 4, 9]"},
        {"[1, 'x']", "[1, 5, 0]", "[0, M.any()]"});
  check("M.lt({a: 1, b: 1})", {"{a: 0, b: 1}"}, {"{a: 0, b: 2}", "{a: 0}", "{a: 0, c: 0}"});
  check("M.lt(set([1, 2]))", {"set([2])"}, {"set([0])", "set([1, 2])"});
  check("M.gt(bag([[1, 2n]]))", {"bag([[1, 3n]])", "bag([[0, 1n], [1, 2n]])"},
        {"bag([[1, 1n], [2, 9n]])", "bag([])"});
  check("M.gte(map([[1, 1]]))", {"map([[1, 1]])"}, {"map([[1, 2]])"});
}

TEST(pattern, containers_of) {
  check("M.arrayOf(M.nat())", {"[]", "[1n]"}, {"[1n, 1]", "set([])"});
  check("M.arrayOf(undefined)", {"[1, 'a']"}, {"{}"});
  check("M.arrayOf(M.eq(undefined))", {"[undefined]"}, {"[1]"});
  check("M.setOf(M.string())", {"set(['a'])"}, {"set([1])", "['a']"});
  check("M.recordOf(M.lt('b'), 1)", {"{a: 1}"}, {"{b: 1}", "{a: 2}"});
  check("M.mapOf(undefined, 1)", {"map([['k', 1]])"}, {"map([['k', 2]])"});
  check("M.bagOf(M.number(), M.lt(3n))", {"bag([[1, 2n]])"}, {"bag([[1, 3n]])", "bag([['', 1n]])"});
  check("M.containerHas()", {"[undefined]"}, {"[]", "{a: 1}", "map([[1, 1]])"});
  check("M.containerHas(M.number(), 3n)", {"[1, 'a', 1, 1]", "bag([[1, 2n], [2, 1n]])"},
        {"set([1, 2, 'a'])", "bag([[1, 2n], ['a', 9n]])"});
}

TEST(pattern, tagged) {
  check("M.tagged()", {"tagged('', 0)", "set([])", "bag([])", "map([])", "M.any()"}, {"[]", "{}"});
  check("M.tagged('point', [1, M.any()])", {"tagged('point', [1, 2])"},
        {"tagged('Point', [1, 2])", "tagged('point', [2, 2])"});
  check("M.tagged('copyMap')", {"map([])"}, {"set([])"});
}

TEST(pattern, splits) {
  check("M.splitArray([1], [2, 3], [])", {"[1]", "[1, undefined, 3]"},
        {"[]", "[1, null]", "[1, 2, 3, 4]"});
  check("M.splitArray([undefined], undefined, M.arrayOf(0))", {"[undefined, 0, 0]"},
        {"[]", "[undefined, 1]"});
  check("M.splitRecord({a: 1}, {a: 2, b: 2}, {})", {"{a: 1}", "{a: 1, b: undefined}"},
        {"{a: 2}", "{b: 2}", "{a: 1, b: 3}", "{a: 1, c: 0}"});
  check("M.splitRecord({a: undefined})", {"{a: undefined, z: 1}"}, {"{}"});
  check("M.split([1], [2])", {"[1, 2]"}, {"[1]", "{}"});
  check("M.partial({a: 1}, {z: M.any()})", {"{z: 0}", "{a: 1, z: 0}"}, {"{a: 2, z: 0}", "{a: 1}"});
  for (const std::string rest : {"undefined", "null", "false", "0", "0n", "NaN", "''"})
    check("M.split([1], " + rest + ")", {"[1, 2]"}, {});
  check("M.split([1], 1)", {}, {"[1]", "[1, 1]"});
}

TEST(pattern, limits_bind_only_their_own_matcher) {
  check("M.bigint({decimalDigitsLimit: 2})", {"-99n"}, {"100n"});
  check("M.nat({decimalDigitsLimit: 0})", {"0n"}, {"1n"});
  check("M.string({stringLengthLimit: 2, arrayLengthLimit: 0})", {"'😀'", "'中é'"}, {"'😀a'"});
  check("M.bytes({byteLengthLimit: 1})", {"bytes('00')"}, {"bytes('0000')"});
  check("M.arrayOf(M.array(), {arrayLengthLimit: 1})", {"[[1, 2]]"}, {"[[], []]"});
  check("M.record({numPropertiesLimit: 1, propertyNameLengthLimit: 1})", {"{a: 1}"},
        {"{ab: 1}", "{a: 1, b: 1}"});
  check("M.set({numSetElementsLimit: 2})", {"set([1])"}, {"set([1, 2])"});
  check("M.bag({numUniqueBagElementsLimit: 1, decimalDigitsLimit: 1})", {"bag([[1, 9n]])"},
        {"bag([[1, 10n]])", "bag([[1, 1n], [2, 1n]])"});
  check("M.map({numMapEntriesLimit: 1})", {"map([[1, 1]])"}, {"map([[1, 1], [2, 2]])"});
  check("M.containerHas(1, 10n, {decimalDigitsLimit: 1})", {}, {"bag([[1, 10n]])"});
  EXPECT_TRUE(matches(array(20'000), M::array()));
}

TEST(pattern, invalid_ones_are_refused) {
  for (const std::string_view text : {"tagged('a', 1)",
                                      "[{a: tagged('a', 1)}]",
                                      "M.or(1, tagged('a', 1))",
                                      "M.lt(M.any())",
                                      "M.eq([M.any()])",
                                      "M.kind(1)",
                                      "M.string(5)",
                                      "M.nat({decimalDigitsLimit: 1n})",
                                      "M.containerHas(1, 0n)",
                                      "M.containerHas(1, 1)",
                                      "M.splitArray({})",
                                      "M.splitRecord({}, [])",
                                      "M.splitArray([], [], tagged('a', 1))",
                                      "M.split(1)",
                                      "M.partial(M.any())",
                                      "M.any(1)",
                                      "set([NaN, NaN])",
                                      "set([M.any()])",
                                      "bag([[1, 0n]])",
                                      "bag([[1, 1]])",
                                      "map([[0, 1], [-0, 2]])",
                                      "map([[M.any(), 1]])"})
    EXPECT_FAILS(pattern(parse_notation(text)), errc::invalid_input) << text;
  EXPECT_FAILS(M::gte(M::any()), errc::invalid_input, "argument 1 of M.gte must be a key");
}

TEST(pattern, the_cpp_spellings_are_the_notations_matchers) {
  const M::limits two{{"n", 2}};
  const std::vector<std::pair<pattern, std::string_view>> cases{
      {M::and_(M::gte(3), M::lte(4), M::not_("x"), M::opt(1)),
       "M.and(M.gte(3), M.lte(4), M.not('x'), M.opt(1))"},
      {M::or_(M::eq(1), M::neq(2), M::lt(3), M::gt(4)), "M.or(1, M.neq(2), M.lt(3), M.gt(4))"},
      {M::or_(array{1, 2}), "M.or([1, 2])"},
      {M::lt(array{1, 2}), "M.lt([1, 2])"},
      {array{M::any(), M::scalar(), M::key(), M::pattern(), M::kind("null")},
       "[M.any(), M.scalar(), M.key(), M.pattern(), M.kind('null')]"},
      {array{M::undefined(), M::null(), M::boolean(), M::number(), M::bigint(), M::nat(two)},
       "[M.undefined(), M.null(), M.boolean(), M.number(), M.bigint(), M.nat({n: 2})]"},
      {array{M::string(), M::bytes(), M::array(), M::record(), M::set(), M::bag(), M::map()},
       "[M.string(), M.bytes(), M.array(), M.record(), M.set(), M.bag(), M.map()]"},
      {array{M::array_of(1, two), M::set_of(1), M::record_of("a", 1), M::map_of({}, 1),
             M::bag_of(1)},
       "[M.arrayOf(1, {n: 2}), M.setOf(1), M.recordOf('a', 1), M.mapOf(undefined, 1), M.bagOf(1)]"},
      {array{M::container_has(1, 2), M::tagged("t")}, "[M.containerHas(1, 2n), M.tagged('t')]"},
      {M::split_array({1}, {2}, array{}), "M.splitArray([1], [2], [])"},
      {M::split_record({{"state", "open"}}), "M.splitRecord({state: 'open'})"},
      {array{M::split(array{1}), M::partial(record{}, record{})},
       "[M.split([1]), M.partial({}, {})]"},
  };
  for (const auto& [made, text] : cases)
    EXPECT_EQ(made, parse_notation(text));
}

} // namespace
} // namespace keyward

#include <keyward/keyward.hpp>
#include <keyward/serialization.hpp>

#include "tests/support/scratch.hpp"

namespace keyward::test {
namespace {

struct line {
  std::string item;
  int count = 0;

  template <class Archive>
  void serialize(Archive& archive, unsigned /*version*/) {
    archive& BOOST_SERIALIZATION_NVP(item) & BOOST_SERIALIZATION_NVP(count);
  }
};

struct cart {
  std::vector<line> lines;
  int cents = 0;

  template <class Archive>
  void serialize(Archive& archive, unsigned version) {
    archive& BOOST_SERIALIZATION_NVP(lines);
    if (version == 0) {
      int euros = 0;
      archive& BOOST_SERIALIZATION_NVP(euros);
      cents = 100 * euros;
    } else {
      archive& BOOST_SERIALIZATION_NVP(cents);
    }
  }
};

} // namespace
} // namespace keyward::test

BOOST_CLASS_VERSION(keyward::test::cart, 1)

namespace keyward::test {
namespace {

using namespace std::chrono_literals;

class typed_updater : public testing::Test {
protected:
  value after(std::string_view held, const updater& change) const {
    carts.set("k", parse_notation(held)).get();
    return carts.update("k", change).get().value;
  }

  cache carts = make_cache();
};

TEST_F(typed_updater, takes_a_number_an_optional_or_a_struct_in_each_form_of_the_call) {
  const auto count = [](std::optional<int> n) { return n.value_or(0) + 1; };
  EXPECT_EQ(carts("n", count).get(), 1);
  EXPECT_EQ(carts.update("n", count).get().value, 2);
  EXPECT_EQ(after("'a'", [](std::string text) { return std::move(text) + "b"; }), "ab");
  EXPECT_EQ(after("1.5", [](double& n) { n *= 2; }), 3);
  EXPECT_EQ(after("{item: 'tea', count: 1}",
                  [](const line& old) {
                    return line{old.item, 2};
                  }),
            line({"tea", 2}));
  EXPECT_EQ(after("{item: 'tea', count: 1}", [](std::optional<line>& old) { old.reset(); }),
            undefined);
  EXPECT_EQ(after("undefined", [](std::optional<line>& old) { old.emplace(); }), line{});
}

TEST_F(typed_updater, may_be_a_coroutine_or_own_what_cannot_be_copied) {
  carts.set("price", 3).get();
  const auto add_price = [this](const int& total) -> pending<int> {
    const value price = co_await carts.latest("price");
    co_return total + price.as<int>();
  };
  EXPECT_EQ(after("1", add_price), 4);
  EXPECT_EQ(after("1", [more = std::make_unique<int>(2)](int n) { return n + *more; }), 3);
}

TEST_F(typed_updater, says_why_it_cannot_take_a_value_and_changes_nothing) {
  const auto add_one = [](int n) { return n + 1; };
  EXPECT_FAILS(after("undefined", add_one), errc::invalid_input, "std::optional");
  EXPECT_FAILS(after("'007'", add_one), errc::invalid_input, "cannot take what the key holds");
  EXPECT_EQ(carts.latest("k").get(), "007");
}

constexpr std::string_view newer_cart = R"({"$version": 2, cents: 5, coupon: "x", lines: [
    {item: "tea", count: 1, gift: true}, {item: "milk", count: 1, gift: false}]})";

TEST_F(typed_updater, keeps_the_fields_that_a_later_program_has_added) {
  EXPECT_EQ(after(newer_cart,
                  [](cart& it) { ++it.cents, ++it.lines[1].count, it.lines.push_back({"jam"}); }),
            parse_notation(R"({"$version": 2, cents: 6, coupon: "x", lines: [
              {item: "tea", count: 1, gift: true}, {item: "milk", count: 2, gift: false},
              {item: "jam", count: 0}]})"));
  const auto drop_first = [](cart it) { return it.lines.erase(it.lines.begin()), it; };
  EXPECT_EQ(amended(parse_notation(newer_cart), drop_first)["lines"],
            parse_notation(R"([{item: "milk", count: 1, gift: false}])"));
  EXPECT_EQ(after("{a: {item: 'a', count: 1, gift: true}, b: {item: 'b', count: 1}}",
                  [](std::map<std::string, line>& all) { all.erase("b"), ++all["a"].count; }),
            parse_notation("{a: {item: 'a', count: 2, gift: true}}"));
}

TEST(unknown_fields, stay_with_their_elements_of_an_array) {
  const auto merged = [](const char* held, const char* before, const char* after) {
    return to_notation(detail::with_unknown_fields(parse_notation(held), parse_notation(before),
                                                   parse_notation(after)));
  };
  EXPECT_EQ(merged("[{n: 1, x: 7}, {n: 2, x: 8}]", "[{n: 1}, {n: 2}]", "[{n: 2}, {n: 3}]"),
            R"([{"n":2,"x":7},{"n":3,"x":8}])");
  EXPECT_EQ(merged("[{n: 1, x: 7}, {n: 2, x: 8}]", "[{n: 1}, {n: 2}]", "[{n: 2}, {n: 1}]"),
            R"([{"n":2,"x":8},{"n":1,"x":7}])");
  EXPECT_EQ(merged("[{a: 0, n: 1, x: 7}, {a: 0, n: 1, x: 8}]", "[{a: 0, n: 1}, {a: 0, n: 1}]",
                   "[{a: 0, n: 2}, {a: 0, n: 1}]"),
            R"([{"a":0,"n":2,"x":7},{"a":0,"n":1,"x":8}])");
  EXPECT_EQ(merged("[{a: 1, n: 1, x: 7}, {a: 2, n: 1, x: 8}]", "[{a: 1, n: 1}, {a: 2, n: 1}]",
                   "[{a: 2, n: 1}, {a: 3, n: 1}]"),
            R"([{"a":2,"n":1,"x":8},{"a":3,"n":1}])");
}

TEST_F(typed_updater, brings_an_older_record_up_to_date) {
  EXPECT_EQ(after("{euros: 2, lines: []}", [](cart& /*unchanged*/) {}),
            parse_notation(R"({"$version": 1, cents: 200, lines: []})"));
}

TEST(conversions, a_later_class_version_is_read_only_on_request) {
  EXPECT_FAILS(parse_notation(newer_cart).as<cart>(), errc::invalid_input, "as_known");
  EXPECT_EQ(parse_notation(newer_cart).as_known<cart>().cents, 5);
}

TEST(conversions, times_come_back_exactly_and_compare_across_units) {
  using namespace std::chrono;
  const auto comes_back = [](auto given) {
    return value(given).template as<decltype(given)>() == given;
  };
  EXPECT_TRUE(comes_back(sys_days{2027y / 1 / 1} + 123'456'789ns));
  EXPECT_TRUE(comes_back(sys_seconds{sys_days{9999y / 12 / 31}} + 1s));
  EXPECT_TRUE(comes_back(system_clock::time_point::min()) && comes_back(milliseconds::max()));
  EXPECT_TRUE(comes_back(-90min) && comes_back(1.5s) &&
              comes_back(duration<int, std::ratio<1, 60>>{2}));
  EXPECT_EQ(value(2s), value(2000ms));
  EXPECT_TRUE(matches(90s, M::gt(1min)));
  EXPECT_EQ(value(1999ms).as<seconds>(), 1s);
  EXPECT_FAILS(value(milliseconds::max()).as<nanoseconds>(), errc::invalid_input, "range");
  EXPECT_FAILS(value("1s").as<seconds>(), errc::invalid_input, "nanoseconds");
  static_assert(!value_like<steady_clock::time_point>);
}

TEST(conversions, a_variant_keeps_its_alternative) {
  using choice = std::variant<std::monostate, int, long, std::string>;
  for (const choice& each : {choice{}, choice{1}, choice{1L}, choice{"one"}})
    EXPECT_EQ(value(each).as<choice>(), each);
  EXPECT_EQ(to_notation(choice{1L}), R"({"2":1})");
  EXPECT_FAILS(parse_notation(R"({"4": 1})").as<choice>(), errc::invalid_input, "variant");
}

TEST(conversions, only_a_string_that_spells_a_number_exactly_is_numeric) {
  EXPECT_THAT((array{numeric("-42"), numeric("10.5"), numeric("3e2"), numeric(7)}),
              testing::ElementsAre(-42, 10.5, 300, 7));
  for (const char* text : {"", " 1", "+1", "007", "1.5x", "inf", "1e999", "99999999999999999999"})
    EXPECT_FALSE(matches(text, M::numeric(M::any()))) << text;
  EXPECT_EQ(parse_notation("M.numeric(M.gt(0))"), M::numeric(M::gt(0)));
}

} // namespace
} // namespace keyward::test

#include <keyward/notation.hpp>
#include <keyward/pattern.hpp>
#include <keyward/serialization.hpp>

#include "tests/support/scratch.hpp"

namespace shop {

using boost::serialization::make_nvp;

struct point {
  int x = 0;
  int y = 0;
  friend bool operator==(const point&, const point&) = default;
};

template <class Archive>
void serialize(Archive& archive, point& it, unsigned /*version*/) {
  archive& make_nvp("x", it.x) & make_nvp("y", it.y);
}

struct named {
  std::string name;
  friend bool operator==(const named&, const named&) = default;

  template <class Archive>
  void serialize(Archive& archive, unsigned /*version*/) {
    archive& BOOST_SERIALIZATION_NVP(name);
  }
};

struct route : named {
  std::vector<point> stops;
  std::map<std::string, double> fares;
  std::optional<int> rating;
  friend bool operator==(const route&, const route&) = default;

  template <class Archive>
  void serialize(Archive& archive, unsigned /*version*/) {
    archive& BOOST_SERIALIZATION_BASE_OBJECT_NVP(named);
    archive& BOOST_SERIALIZATION_NVP(stops);
    archive& BOOST_SERIALIZATION_NVP(fares);
    archive& BOOST_SERIALIZATION_NVP(rating);
  }
};

class account {
public:
  explicit account(int cents = 0, std::string currency = "EUR")
      : cents_{cents}, currency_{std::move(currency)} {}
  friend bool operator==(const account&, const account&) = default;

private:
  friend class boost::serialization::access;

  template <class Archive>
  void save(Archive& archive, unsigned /*version*/) const {
    archive << make_nvp("cents", cents_) << make_nvp("currency", currency_);
  }
  template <class Archive>
  void load(Archive& archive, unsigned version) {
    archive >> make_nvp("cents", cents_);
    if (version >= 2)
      archive >> make_nvp("currency", currency_);
  }
  BOOST_SERIALIZATION_SPLIT_MEMBER()

  int cents_;
  std::string currency_;
};

struct nameless final {
  int count = 0;
  std::string label;
  friend bool operator==(const nameless&, const nameless&) = default;

  template <class Archive>
  void serialize(Archive& archive, unsigned /*version*/) {
    archive& count& label;
  }
};

struct foreign {
  bool flag = false;
  friend bool operator==(const foreign&, const foreign&) = default;
};

struct opaque {};

} // namespace shop

BOOST_CLASS_VERSION(shop::account, 2)

namespace boost::serialization {

template <class Archive>
void serialize(Archive& archive, shop::foreign& it, unsigned /*version*/) {
  archive& make_nvp("flag", it.flag);
}

} // namespace boost::serialization

namespace keyward {
namespace {

static_assert(!value_like<shop::opaque>, "a type with no serialize is not a value");

template <class T>
void expect_record(const T& original, std::string_view notation) {
  EXPECT_EQ(value(original), parse_notation(notation));
  EXPECT_EQ(parse_notation(notation).as<T>(), original) << notation;
}

TEST(serialization, a_struct_becomes_a_record_and_comes_back) {
  expect_record(shop::route{{"coast"}, {{1, 2}}, {{"adult", 2.5}}, std::nullopt},
                "{named: {name: 'coast'}, stops: [{x: 1, y: 2}], fares: {adult: 2.5}, "
                "rating: undefined}");
}

TEST(serialization, every_way_to_write_serialize_is_found) {
  expect_record(shop::point{1, 2}, "{x: 1, y: 2}");
  expect_record(shop::foreign{true}, "{flag: true}");
  expect_record(shop::account{5, "NOK"}, "{cents: 5, currency: 'NOK', $version: 2}");
  expect_record(shop::nameless{3, "a"}, "{'0': 3, '1': 'a'}");
  expect_record(std::optional{shop::point{1, 2}}, "{x: 1, y: 2}");
}

TEST(serialization, guards_see_the_fields) {
  EXPECT_TRUE(matches(shop::point{1, 2}, M::split_record({{"y", M::gte(2)}})));
  EXPECT_FALSE(matches(shop::point{1, 1}, M::split_record({{"y", M::gte(2)}})));
  EXPECT_TRUE(matches(shop::point{1, 2}, shop::point{1, 2}));
}

TEST(serialization, an_older_class_version_loads_and_a_newer_one_is_refused) {
  EXPECT_EQ(parse_notation("{cents: 5}").as<shop::account>(), shop::account(5, "EUR"));
  EXPECT_FAILS(parse_notation("{cents: 5, $version: 3}").as<shop::account>(), errc::invalid_input,
               "class version 3");
}

TEST(serialization, a_record_of_another_shape_names_the_field) {
  EXPECT_FAILS(parse_notation("{named: {name: ''}, stops: [{x: 1}]}").as<shop::route>(),
               errc::invalid_input, R"(field "stops": field "y": expected an integer)");
  EXPECT_FAILS(value(5).as<shop::point>(), errc::invalid_input, "expected a record");
}

} // namespace
} // namespace keyward

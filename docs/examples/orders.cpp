// A struct of your own as a value, and a guard that looks at its fields.
#include <keyward/keyward.hpp>
#include <keyward/serialization.hpp>

#include <iostream>

namespace M = keyward::M;

struct order {
  std::string state = "open";
  int tries = 0;
  std::vector<std::string> items;

  template <class Archive>
  void serialize(Archive& archive, unsigned /*version*/) {
    // clang-format off
    archive & BOOST_SERIALIZATION_NVP(state);
    archive & BOOST_SERIALIZATION_NVP(tries);
    archive & BOOST_SERIALIZATION_NVP(items);
    // clang-format on
  }
};

int main() {
  const keyward::cache cache = keyward::make_cache();
  const keyward::value key = std::tuple{"order", 42};
  std::cout << cache(key, order{.items = {"tea", "milk"}}).get() << '\n';

  const auto may_retry = M::split_record({{"state", "open"}, {"tries", M::lt(3)}});
  const auto retry = [](const keyward::value& held) {
    auto next = held.as<order>();
    ++next.tries;
    return next;
  };
  for (int i = 0; i < 5; ++i)
    std::cout << "tries: " << cache(key, retry, may_retry).get().as<order>().tries << '\n';
}

// A shared object that is only a client.
#include <keyward/keyward.hpp>

extern "C" int take_one(const char* node) {
  const auto shop = keyward::make_cache(keyward::connect({node}));
  const auto sale = shop.update(
                            "stock", [](int n) { return n - 1; }, keyward::M::gt(0))
                        .get();
  return sale.applied ? sale.value.as<int>() : -1;
}

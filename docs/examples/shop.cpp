#include <keyward/keyward.hpp>

#include <iostream>

int main(int argc, char** argv) {
  const auto cache = keyward::make_cache(keyward::connect({argv + 1, argv + argc}));
  const auto take_one = [](int left) { return left - 1; };
  const auto sale = cache.update("stock", take_one, keyward::M::gt(0)).get();
  std::cout << (sale.applied ? "sold; " : "sold out; ") << sale.value << " left\n";
}

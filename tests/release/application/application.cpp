// usage: application DATA-DIRECTORY NODE...
#include <keyward/keyward.hpp>

#include <iostream>

int main(int argc, char** argv) {
  const auto take_one = [](const keyward::value& n) { return n.as<int>() - 1; };
  const auto cluster = keyward::make_cache(keyward::connect({argv + 2, argv + argc}));
  cluster.set("stock", 2).get();
  for (int i = 0; i < 3; ++i)
    std::cout << cluster("stock", take_one, keyward::M::gt(0)).get() << '\n';

  // An embedded node needs all that the library links.
  std::cout << keyward::make_cache(keyward::open(argv[1]))("greeting", "hello").get() << '\n';
}

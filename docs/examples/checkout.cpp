// Shoppers order tea with milk, two through each of the given nodes. Each order takes both items or
// neither, so the tea that is left over is just what there was no milk for.
#include <keyward/keyward.hpp>

#include <algorithm>
#include <iostream>

namespace {

constexpr int teas = 400;
constexpr int milks = 300;

void take_one_of_each(keyward::keyed_values& stock) {
  stock["tea"] = stock["tea"].as<int>() - 1;
  stock["milk"] = stock["milk"].as<int>() - 1;
}

keyward::pending<int> order_until_sold_out(keyward::cache shop) {
  for (int orders = 0;; ++orders) {
    const auto order = co_await shop.transact({"tea", "milk"}, take_one_of_each, keyward::M::gt(0));
    if (!order.applied)
      co_return orders;
    if (order.values.at("milk") == milks * 2 / 3)
      std::cout << "a third of the way: " << milks / 3 << " orders" << std::endl;
  }
}

} // namespace

int main(int argc, char** argv) try {
  std::vector<std::string> nodes{argv + 1, argv + argc};
  const keyward::cache shop = keyward::make_cache(keyward::connect(nodes));
  shop.set("tea", teas).get();
  shop.set("milk", milks).get();
  std::cout << "in stock: " << teas << " tea, " << milks << " milk" << std::endl;

  std::vector<keyward::pending<int>> shoppers;
  for (std::size_t i = 0; i < 2 * nodes.size(); ++i) {
    shoppers.push_back(order_until_sold_out(keyward::make_cache(keyward::connect(nodes))));
    std::ranges::rotate(nodes, nodes.begin() + 1);
  }
  int orders = 0;
  for (const keyward::pending<int>& each : shoppers)
    orders += each.get();

  const keyward::value tea = shop.latest("tea").get();
  const keyward::value milk = shop.latest("milk").get();
  std::cout << orders << " orders; left: " << tea << " tea, " << milk << " milk\n";
  return orders == milks && tea == teas - milks && milk == 0 ? 0 : 1;
} catch (const keyward::error& cause) {
  std::cerr << "checkout: " << cause.what() << '\n';
  return 1;
}

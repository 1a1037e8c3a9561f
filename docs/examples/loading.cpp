// One load for many callers, a memoised function, and objects by id.
#include <keyward/keyward.hpp>

#include <atomic>
#include <iostream>

using namespace std::chrono_literals;
using keyward::value;

int main() {
  const keyward::cache cache = keyward::make_cache();

  std::atomic<int> queries = 0;
  const auto fetch_user = [&](const value& key) {
    ++queries;
    return keyward::record{{"name", "Ada"}, {"id", key}};
  };
  const auto first = cache.get_or_load("user:1", fetch_user, {.ttl = 10min, .refresh_after = 1min});
  const auto second = cache.get_or_load("user:1", fetch_user);
  std::cout << first.get()["name"] << ' ' << second.get()["name"] << " after " << queries
            << " query\n";

  const auto fetch_prices = [](const keyward::array& missing) {
    std::map<value, int> prices;
    for (const value& item : missing)
      prices[item] = static_cast<int>(item.text().size());
    return prices;
  };
  for (const auto& [item, price] : cache.get_all({"tea", "milk"}, fetch_prices).get())
    std::cout << item << " costs " << price << '\n';

  const auto describe = [](int n) { return keyward::record{{"number", n}, {"odd", n % 2 == 1}}; };
  const keyward::function_cache described{cache, "describe/v1", describe};
  std::cout << value(described(13)) << '\n';
  std::cout << described.invalidate({{"data.number", 13}}).get() << " invalidated\n";

  const keyward::object_store users{cache, "users"};
  users.set(1, cache("user:1")).get();
  std::cout << users.get(1).get() << '\n';
}

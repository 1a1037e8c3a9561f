// The recipes of docs/recipes.md. The tests run this, and check that the page has the same code.
// usage: recipes NODE...
#include <keyward/keyward.hpp>
#include <keyward/serialization.hpp>

#include <iostream>

namespace {

using namespace std::chrono_literals;
namespace M = keyward::M;

bool sell(const keyward::cache& shop, const std::string& item) {
  const auto take_one = [](int left) { return left - 1; };
  return shop.update(item, take_one, M::gt(0)).get().applied;
}

bool order_tea_with_milk(const keyward::cache& shop) {
  const auto take_both = [](keyward::keyed_values& stock) {
    for (auto& [item, left] : stock)
      left = left.as<int>() - 1;
  };
  return shop.transact({"tea", "milk"}, take_both, M::gt(0)).get().applied;
}

/// Stands for a database or a file server.
struct report_store {
  std::int64_t highest_token = 0;

  bool save(std::int64_t token) {
    if (token < highest_token)
      return false;
    highest_token = token;
    return true;
  }
};

bool write_report(const keyward::cache& locks, report_store& store) {
  const keyward::held_lock held = locks.lock("report", {.ttl = 30s}).get();
  // The slow work goes here.
  return held.is_held() && store.save(held.token());
}

bool admit(const keyward::cache& requests, const std::string& user) {
  const auto add_one = [](std::optional<int> count) { return count.value_or(0) + 1; };
  const keyward::expiry window{.ttl = 1min, .keep_ttl = true};
  return requests.update(user, add_one, M::opt(M::lt(5)), window).get().applied;
}

struct session {
  std::string user;
  std::vector<std::string> basket;

  template <class Archive>
  void serialize(Archive& archive, unsigned /*version*/) {
    archive& BOOST_SERIALIZATION_NVP(user);
    archive& BOOST_SERIALIZATION_NVP(basket);
  }
};

void sign_in(const keyward::cache& sessions, const std::string& id, const std::string& user) {
  sessions.set(id, session{user, {}}, {.ttl = 30min}).get();
}

bool add_to_basket(const keyward::cache& sessions, const std::string& id, const std::string& item) {
  const auto add = [item](session& visit) { visit.basket.push_back(item); };
  return sessions.update(id, add, M::record(), {.ttl = 30min}).get().applied;
}

void sign_out_everywhere(const keyward::cache& sessions, const std::string& user) {
  sessions.invalidate({.where = {{"user", user}}}).get();
}

double shipping_cost(const std::string& country, int grams) {
  std::cout << "asking the carrier\n";
  return (country == "NO" ? 0.02 : 0.01) * grams;
}

void quote_twice(const keyward::cache& shop) {
  const keyward::function_cache cost{shop, "shipping/v1", shipping_cost, {.ttl = 1h}};
  for (int customer = 0; customer < 2; ++customer) {
    const double price = cost("NO", 500);
    std::cout << price << '\n';
  }
}

} // namespace

int main(int argc, char** argv) try {
  const auto cluster = keyward::connect({argv + 1, argv + argc});
  const auto cache_of = [&](const char* name) { return keyward::make_cache(cluster, {name}); };
  const auto repeat = [](const char* what, int times, const auto& attempt) {
    std::cout << what << ':';
    for (int i = 0; i < times; ++i)
      std::cout << (attempt() ? " yes" : " no");
    std::cout << '\n';
  };

  const keyward::cache shop = cache_of("shop");
  shop.set_many({{"teapot", 1}, {"tea", 2}, {"milk", 1}}).get();
  repeat("sold", 2, [&] { return sell(shop, "teapot"); });
  repeat("ordered", 2, [&] { return order_tea_with_milk(shop); });

  report_store store;
  repeat("saved", 2, [&, locks = cache_of("locks")] { return write_report(locks, store); });
  repeat("admitted", 6, [requests = cache_of("requests")] { return admit(requests, "ada"); });

  const keyward::cache sessions = cache_of("sessions");
  sign_in(sessions, "7f3a", "ada");
  repeat("added", 1, [&] { return add_to_basket(sessions, "7f3a", "tea"); });
  std::cout << sessions("7f3a").get() << '\n';
  sign_out_everywhere(sessions, "ada");
  repeat("added", 1, [&] { return add_to_basket(sessions, "7f3a", "milk"); });

  quote_twice(shop);
} catch (const keyward::error& cause) {
  std::cerr << "recipes: " << cause.what() << '\n';
  return 1;
}

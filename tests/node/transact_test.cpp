// `cache::transact`, alike on every source.
#include "tests/support/any_source.hpp"

#include <thread>

namespace keyward::test {
namespace {

using namespace std::chrono_literals;

class transacting : public any_source {};

void take_one_of_each(keyed_values& stock) {
  for (auto& [item, count] : stock)
    count = count.as<int>() - 1;
}

pending<bool> order_tea_with_milk(cache shop) {
  const transacted order = co_await shop.transact(
      {"tea", "milk"},
      [](auto& stock) {
        stock["tea"] = stock["tea"].template as<int>() - 1;
        stock["milk"] = stock["milk"].template as<int>() - 1;
      },
      M::gt(0));
  co_return order.applied;
}

TEST_P(transacting, takes_both_items_or_neither) {
  const cache shop = start();
  shop.set("tea", 2).get();
  shop.set("milk", 1).get();
  EXPECT_TRUE(order_tea_with_milk(shop).get());
  EXPECT_FALSE(order_tea_with_milk(shop).get());
  EXPECT_EQ(shop("tea").get(), 1);
  EXPECT_EQ(shop("milk").get(), 0);

  const keyed_guards needs_tea{{"tea", M::gt(0)}};
  const transacted order = shop.transact({"tea", "milk"}, take_one_of_each, needs_tea).get();
  EXPECT_TRUE(order.applied);
  EXPECT_EQ(order.values, (keyed_values{{"tea", 0}, {"milk", -1}}));
}

TEST_P(transacting, creates_erases_and_gives_deadlines_to_keys_of_any_kind) {
  const cache it = start();
  const value long_key = std::string(1000, 'k');
  it.set(long_key, "moved", {.ttl = 1h}).get();
  it.set("kept", 1).get();
  const auto move_it = [&](keyed_values& held) {
    held[7] = held[long_key];
    held.erase(long_key);
  };
  it.transact(array{long_key, 7, "kept", 7}, move_it, M::any(), {.ttl = 1min}).get();
  EXPECT_EQ(it(long_key).get(), undefined);
  EXPECT_EQ(it(7).get(), "moved");
  advance(2min);
  EXPECT_EQ(it(7).get(), undefined);
  EXPECT_EQ(it("kept").get(), 1);
  EXPECT_TRUE(it.transact(array{}, take_one_of_each).get().applied);
}

TEST_P(transacting, changes_nothing_if_its_updater_throws_or_strays) {
  const cache it = start();
  const auto give_up = [](keyed_values& held) {
    held["a"] = 1;
    throw std::logic_error{"no"};
  };
  EXPECT_THROW(it.transact({"a", "b"}, give_up).get(), std::logic_error);
  const auto stray = [](keyed_values& held) { held["a"] = held["c"] = 1; };
  EXPECT_THAT(
      [&] {
        it.transact({"a", "b"}, stray).get();
      },
      testing::ThrowsMessage<error>(testing::HasSubstr("used \"c\", which is not one")));
  EXPECT_EQ(it.latest("a").get(), undefined);
}

TEST_P(transacting, loses_nothing_among_clients_that_race_each_other_and_updaters) {
  const cache it = start();
  std::vector<std::jthread> clients;
  clients.reserve(6);
  for (std::size_t i = 0; i < 6; ++i)
    clients.emplace_back([i, mine = client(i % 3)] {
      const auto add_to_both = [](keyed_values& held) {
        for (auto& [key, count] : held)
          count = add_one(count);
      };
      for (int round = 0; round < 25; ++round) {
        EXPECT_TRUE(mine.transact({"total", i % 2}, add_to_both).get().applied);
        mine("total", add_one, M::any()).get();
      }
    });
  clients.clear();
  EXPECT_EQ(it.transact({"total", 0, 1}, [](keyed_values& /*only_read*/) {}).get().values,
            (keyed_values{{"total", 300}, {0, 75}, {1, 75}}));
}

TEST_P(transacting, is_seen_at_once_through_its_own_follower) {
  start();
  const cache near = make_cache(source(), follower{});
  near.set("a", 2).get();
  near.set("b", 2).get();
  for (int left = 1; left >= -5; --left) {
    near.transact({"a", "b"}, take_one_of_each).get();
    EXPECT_EQ(near("a").get(), left);
    EXPECT_EQ(near("b").get(), left);
  }
}

INSTANTIATE_FOR_EVERY_SOURCE(transacting);

} // namespace
} // namespace keyward::test

// `update`, the calls on many keys, and failures that callers share.
#include "tests/support/any_source.hpp"

namespace keyward::test {
namespace {

using namespace std::chrono_literals;
using testing::FieldsAre;

int take_one(int n) {
  return n - 1;
}

class updating : public any_source {};
INSTANTIATE_FOR_EVERY_SOURCE(updating);

TEST_P(updating, tells_a_sale_from_a_refusal) {
  const cache shop = start();
  shop.set("stock", 1).get();
  const updated sale = shop.update("stock", take_one, M::gt(0)).get();
  EXPECT_THAT(sale, FieldsAre(true, 0, testing::_, std::nullopt));
  EXPECT_EQ(sale.version, source()->get_recent_value("stock", {.latest = true}).get().version);
  EXPECT_THAT(client(1).update("stock", take_one, M::gt(0)).get(),
              FieldsAre(false, 0, sale.version, std::nullopt));
  EXPECT_THAT(shop.update("stock", 5, 1).get(), FieldsAre(false, 0, sale.version, std::nullopt));
  EXPECT_THAT(shop.update("stock", 5).get(),
              FieldsAre(true, 5, testing::Gt(sale.version), std::nullopt));
}

TEST_P(updating, tells_the_time_left_whether_or_not_it_applies) {
  const cache shop = start({.namespaces = {{"idle", {.expire_after_access = 1h}}}});
  EXPECT_EQ(shop.update("stock", 1, undefined, {.ttl = 60s}).get().time_left, 60s);
  advance(20s);
  for (std::size_t via = 0; via < 3; ++via) {
    EXPECT_EQ(client(via).update("stock", take_one, M::gt(0)).get().time_left, 40s);
    EXPECT_EQ(client(via).update("stock", 9, undefined).get().time_left, 40s);
  }
  const cache idle = client(0, {.namespace_name = "idle"});
  EXPECT_EQ(idle.update("k", 0).get().time_left, 1h);
  EXPECT_EQ(idle.update("k", take_one, M::gt(0)).get().time_left, 1h);
}

TEST_P(updating, that_wait_together_are_each_told_their_own_time_left) {
  const cache shop = start();
  shop.set("k", 100).get();
  std::vector<pending<updated>> updates;
  for (int seconds = 1; seconds <= 10; ++seconds)
    updates.push_back(shop.update("k", take_one, M::any(), {.ttl = 1s * seconds}));
  shop.update("k", [](const value&) { return undefined; }).get();
  for (int seconds = 0; const updated& each : when_all(updates).get())
    EXPECT_EQ(each.time_left, 1s * ++seconds);
}

TEST_P(updating, a_repeated_write_still_has_its_time_left) {
  start();
  const write_options once{.request_id = "once", .expiry = {60s}, .wants_time_left = true};
  for (std::size_t via = 0; via < 2; ++via)
    EXPECT_EQ(source(via)->set_cache_value("k", 1, undefined, once).get().held.valid_for, 60s);
}

/// It has only the three functions that a coordinator needs.
struct plain_coordinator final : coordinator {
  explicit plain_coordinator(std::shared_ptr<coordinator> wrapped) : inner{std::move(wrapped)} {}

  pending<versioned_value> get_recent_value(value key, read_options options) override {
    return inner->get_recent_value(key, options);
  }
  pending<write_result> set_cache_value(value key, value next, pattern guard,
                                        write_options options) override {
    return inner->set_cache_value(key, next, guard, options);
  }
  pending<write_result> update_cache_value(value key, value next, version basis,
                                           write_options options) override {
    return inner->update_cache_value(key, next, basis, options);
  }

  std::shared_ptr<coordinator> inner;
};

TEST_P(updating, gives_each_of_many_racing_sales_a_version_of_its_own_in_order) {
  start().set("stock", 250).get();
  const auto wrapped = std::make_shared<plain_coordinator>(source(1));
  const std::array shops{client(0), make_cache(wrapped), make_cache(source(2), follower{}),
                         make_cache(std::make_shared<plain_coordinator>(source()))};
  std::vector<pending<updated>> orders;
  orders.reserve(300);
  for (std::size_t i = 0; i < 300; ++i)
    orders.push_back(shops[i % shops.size()].update("stock", take_one, M::gt(0)));
  std::map<version, int> sales;
  for (const updated& each : when_all(orders).get())
    if (each.applied)
      sales.emplace(each.version, each.value.as<int>());
    else
      EXPECT_EQ(each.value, 0);
  ASSERT_EQ(sales.size(), 250U);
  for (int left = 250; const auto& [as, stock] : sales)
    EXPECT_EQ(stock, --left);
  EXPECT_EQ(sales.rbegin()->first,
            source()->get_recent_value("stock", {.latest = true}).get().version);
}

TEST_P(updating, a_counter_that_is_a_string_counts_as_a_number_where_that_is_asked_for) {
  const cache shop = start();
  shop.set("stock", "2").get();
  EXPECT_FALSE(shop.update("stock", "1", M::gt(0)).get().applied);
  EXPECT_TRUE(shop.update("stock", "1", M::numeric(M::gt(0))).get().applied);
  EXPECT_EQ(shop.update("stock", take_one, M::gt(1)).get().value, 1);
  EXPECT_THAT(shop.update("stock", take_one, M::gt(0)).get(),
              FieldsAre(true, 0, testing::_, testing::_));
}

TEST_P(updating, reads_and_writes_many_keys_from_any_range) {
  const cache squares = start();
  const auto pairs = std::views::iota(0, 1500) | std::views::transform([](int n) {
                       return std::pair{n, n * n};
                     });
  EXPECT_EQ(squares.set_many(pairs, {.ttl = 1min}).get(), outcome::applied);
  const keyed_values found = squares
                                 .get_many(std::views::iota(0, 3000) |
                                           std::views::filter([](int n) { return n % 2 == 1; }))
                                 .get();
  EXPECT_EQ(found.size(), 750U);
  EXPECT_EQ(found.at(1499), 1499 * 1499);
  squares.set_many({{"a", 1}, {2, undefined}}).get();
  advance(1min);
  EXPECT_EQ(squares.get_many({"a", 2, 3, "a"}).get(), (keyed_values{{"a", 1}}));
  EXPECT_THAT(squares.get_many(array{}).get(), testing::IsEmpty());
}

TEST_P(updating, set_many_promises_that_nothing_changed_only_if_that_is_so) {
  const cache few = start({.namespaces = {{"0", {.max_bytes = 4096, .eviction = "off"}}}});
  EXPECT_FAILS(few.set_many({{"a", 1}, {std::string(70'000, 'k'), 2}}).get(), errc::too_big);
  EXPECT_EQ(few.latest("a").get(), undefined);
  EXPECT_FAILS(few.set_many({{"a", 1}, {"b", std::string(5000, 'v')}}).get(), errc::outcome_unknown,
               "only 1 of 2");
}

TEST_P(updating, callers_in_the_loaders_process_can_have_its_own_exception) {
  const cache first = start();
  const promise<void> started;
  const promise<value> loading;
  const auto own = first.get_or_load("k", [&] { return started.set_value(), loading.result(); });
  started.result().get();
  std::atomic<int> late = 0;
  const auto unused = [&] { return ++late; };
  const cache other = client(0);
  const auto wrapped = other.get_or_load("k", unused);
  const auto shared = other.get_or_load("k", unused, {.share_exception = true});
  ASSERT_EQ(other.get_or_load("behind", [] { return 1; }).get(), 1);
  loading.set_exception(std::make_exception_ptr(std::range_error{"no such\nuser"}));

  EXPECT_THROW(own.get(), std::range_error);
  EXPECT_THROW(shared.get(), std::range_error);
  EXPECT_FAILS(wrapped.get(), errc::load_failed, "no such");
  try {
    wrapped.get();
  } catch (const error& cause) {
    EXPECT_THROW(std::rethrow_if_nested(cause), std::range_error);
  }
  EXPECT_EQ(late, 0);
}

} // namespace
} // namespace keyward::test

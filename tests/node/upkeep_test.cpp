// Expiry, bounds and statistics.
#include "docs/examples/threshold_policy.hpp"
#include "tests/support/any_source.hpp"

#include <random>

namespace keyward::test {
namespace {

using namespace std::chrono_literals;

using upkeep = any_source;

TEST_P(upkeep, an_entry_is_invisible_from_its_deadline_on) {
  const cache it = start();
  const cache other = client(1);
  it.set("k", 1, {.ttl = 10s}).get();
  it.get_or_load("loaded", [] { return 1; }, {.ttl = 10s}).get();
  advance(9999ms);
  EXPECT_EQ(other.latest("k").get(), 1);
  EXPECT_EQ(source()->get_recent_value("k").get().valid_for, 1ms);
  advance(1ms);
  const versioned_value gone = source()->get_recent_value("k").get();
  EXPECT_EQ(gone.value, undefined);
  EXPECT_EQ(other("k").get(), undefined);
  EXPECT_EQ(other.get_or_load("loaded", [] { return 2; }).get(), 2);
  EXPECT_EQ(source(1)->update_cache_value("k", 2, gone.version).get().outcome, outcome::applied);
  EXPECT_FAILS(it.set("k", 1, {.ttl = 0s}).get(), errc::invalid_input, "1 ms");
}

TEST_P(upkeep, expired_entries_are_reclaimed_without_a_read) {
  const cache it = start({.namespaces = {{"0", {.expire_after_write = 1min}}}});
  std::vector<pending<outcome>> writes;
  writes.reserve(3000);
  for (int i = 0; i < 3000; ++i)
    writes.push_back(it.set(i, i));
  for (const auto& each : writes)
    each.get();
  it.set(std::string(1000, 'k'), 1).get();
  it.set("own deadline", 1, {.ttl = 1h}).get();
  advance(1min);
  EXPECT_TRUE(has_entries(it, 1));
  EXPECT_EQ(it.node_statistics().get().expiries, 3001U);
}

TEST_P(upkeep, a_set_drops_a_deadline_and_an_updater_keeps_it) {
  const cache it = start();
  for (const char* key : {"set", "updated", "kept", "renewed"})
    it(key, add_one, M::any(), {.ttl = 10s, .keep_ttl = true}).get();
  advance(5s);
  it.set("set", 2).get();
  it("updated", add_one, M::any()).get();
  it("kept", add_one, M::any(), {.ttl = 10s, .keep_ttl = true}).get();
  it("renewed", add_one, M::any(), {.ttl = 10s}).get();
  advance(5s);
  EXPECT_EQ(it("set").get(), 2);
  EXPECT_EQ(it("updated").get(), undefined);
  EXPECT_EQ(it("kept", add_one, M::any()).get(), 1);
  EXPECT_EQ(it("renewed").get(), 2);
}

TEST_P(upkeep, reads_put_off_expiry_after_access_but_not_past_the_other_deadline) {
  const cache it =
      start({.namespaces = {{"0", {.expire_after_write = 25s, .expire_after_access = 10s}}}});
  const cache other = client(1);
  it.set("idle", 1).get();
  const version written = source()->set_cache_value("read", 1, M::any()).get().held.version;
  ASSERT_TRUE(eventually([&] { return other("read").get() == 1; }));
  for (int i = 0; i < 2; ++i) {
    advance(9s);
    EXPECT_EQ(other("read").get(), 1);
  }
  EXPECT_EQ(it("idle").get(), undefined);
  EXPECT_EQ(source()->get_recent_value("read").get().version, written);
  advance(7s);
  EXPECT_EQ(it("read").get(), undefined);
}

TEST_P(upkeep, each_namespace_has_its_own_bound_and_policy) {
  const cache it = start({.namespaces = {{"0", {.max_entries = 50, .eviction = "lru"}},
                                         {"queue", {.max_entries = 50, .eviction = "fifo"}}}});
  const cache queue = client(0, {.namespace_name = "queue"});
  const cache free = client(0, {.namespace_name = "free"});
  for (const cache& each : {it, queue, free}) {
    each.set("hot", 1).get();
    for (int i = 0; i < 49; ++i)
      each.set(i, i).get();
    // On a cluster, the other nodes hear of reads once a tick.
    const auto until = std::chrono::steady_clock::now() + 300ms;
    EXPECT_TRUE(eventually(
        [&] { return each.has("hot").get() && std::chrono::steady_clock::now() > until; }));
    for (int i = 49; i < 60; ++i)
      each.set(i, i).get();
  }
  EXPECT_TRUE(eventually([&] { return !it.has(10).get() && !queue.has(9).get(); }));
  EXPECT_TRUE(it.has("hot").get());
  EXPECT_FALSE(queue.has("hot").get());
  EXPECT_TRUE(it.has(20).get());
  EXPECT_TRUE(has_entries(free, 61));
  EXPECT_GE(it.node_statistics().get().evictions, 11U);
}

TEST_P(upkeep, ten_times_the_bound_in_mixed_sizes_leaves_the_store_level) {
  constexpr std::uint64_t bound = 2 << 20;
  const cache it = start({.max_bytes = bound, .namespaces = {{"counters", {.eviction = "off"}}}});
  const cache counters = client(0, {.namespace_name = "counters"});
  counters.set("n", 1).get();
  std::mt19937 random{3};
  for (std::uint64_t written = 0, key = 0; written < 10 * bound;) {
    std::vector<pending<outcome>> writes;
    for (int i = 0; i < 20; ++i) {
      const std::size_t size = std::size_t{1} << (random() % 17);
      writes.push_back(it.set(key++, std::string(size, 'x')));
      written += size;
    }
    for (const auto& each : writes)
      ASSERT_EQ(each.get(), outcome::applied);
    ASSERT_LT(it.node_statistics().get().bytes, 5 * bound / 2);
  }
  EXPECT_TRUE(eventually([&] { return it.node_statistics().get().bytes <= bound; }));
  EXPECT_GT(it.node_statistics().get().bytes, bound / 2);
  EXPECT_EQ(counters("n").get(), 1);
  EXPECT_FAILS(it.set("huge", std::string(bound, 'x')).get(), errc::full, "max_bytes");
}

TEST_P(upkeep, with_eviction_off_a_full_namespace_refuses_new_data_and_takes_deletes) {
  const cache it = start({.namespaces = {{"0", {.max_entries = 2, .eviction = "off"}}}});
  it.set("a", 1).get();
  it.set("b", 1).get();
  for (std::size_t node = 0; node < 3; ++node)
    ASSERT_TRUE(has_entries(client(node), 2));
  EXPECT_FAILS(it.set("c", 1).get(), errc::full, "max_entries");
  EXPECT_EQ(it("a", add_one, M::any()).get(), 2);
  EXPECT_EQ(client(0, {.namespace_name = "other"})("c", 1).get(), 1);
  it.erase("b").get();
  for (std::size_t node = 0; node < 3; ++node)
    ASSERT_TRUE(has_entries(client(node), 1));
  EXPECT_EQ(it("c", 1).get(), 1);
}

TEST_P(upkeep, a_users_policy_runs_on_a_node_beside_expiry) {
  register_policy("threshold on " + GetParam(), policy_of<threshold_policy>());
  const cache it = start({.eviction = "threshold on " + GetParam(),
                          .namespaces = {{"0", {.max_entries = 5, .expire_after_write = 1s}}}});
  for (int i = 0; i < 30; ++i)
    it.set(i, i).get();
  EXPECT_TRUE(eventually([&] { return it.node_statistics().get().evictions >= 25; }));
  advance(1s);
  EXPECT_TRUE(has_entries(it, 0));
}

TEST_P(upkeep, statistics_are_kept_for_each_namespace) {
  const cache it = start();
  const cache other = client(0, {.namespace_name = "other"});
  it("k").get();
  it.get_or_load("k", [] { return 1; }).get();
  it.get_or_load("k", [] { return 2; }).get();
  it("k").get();
  it.latest("k").get();
  source()->update_cache_value("k", 2, {}).get();
  other("k").get();
  const namespace_statistics seen = it.node_statistics().get();
  EXPECT_THAT(seen,
              testing::FieldsAre(1U, 64U + 4 + 2, 3U, 2U, 1U, 0U, testing::Gt(0us), 1U, 0U, 0U));
  EXPECT_THAT(other.node_statistics().get(),
              testing::FieldsAre(0U, 0U, 0U, 1U, 0U, 0U, 0us, 0U, 0U, 0U));
}

INSTANTIATE_FOR_EVERY_SOURCE(upkeep);

TEST(upkeep_on_disk, deadlines_and_bounds_hold_after_a_restart) {
  const scratch_directory files;
  std::atomic<std::chrono::system_clock::time_point> now = std::chrono::system_clock::now();
  node_options options{.data = files / "data", .clock = [&] { return now.load(); }};
  {
    const cache it = make_cache(open(options));
    it.set("k", 1, {.ttl = 1h}).get();
    for (int i = 0; i < 100; ++i)
      it.set(i, i).get();
  }
  const auto statistics = [](const cache& of) { return of.node_statistics().get(); };
  {
    const cache it = make_cache(open(options));
    EXPECT_EQ(it("k").get(), 1);
    now = now.load() + 1h;
    EXPECT_TRUE(eventually([&] { return statistics(it).entries == 100; }));
  }
  options.namespaces["0"].max_entries = 10;
  const cache it = make_cache(open(options));
  EXPECT_TRUE(eventually([&] { return statistics(it).entries == 10; }));
}

TEST(upkeep_in_memory, writes_in_flight_cannot_pass_a_bound_together) {
  const cache it =
      make_cache(in_memory({.namespaces = {{"0", {.max_entries = 10, .eviction = "off"}}}}));
  std::vector<pending<outcome>> writes;
  writes.reserve(500);
  for (int i = 0; i < 500; ++i) {
    static_cast<void>(it.latest(i)); // So that the key has a coordinator already.
    writes.push_back(it.set(i, i));
  }
  EXPECT_EQ(std::ranges::count_if(
                writes, [](const auto& each) { return !fails([&] { each.get(); }, errc::full); }),
            10);
}

TEST(upkeep_in_memory, bad_options_are_refused_by_name) {
  EXPECT_FAILS(in_memory({.eviction = "lur"}), errc::invalid_input, "lru");
  EXPECT_FAILS(in_memory({.namespaces = {{"a", {.max_entries = 0}}}}), errc::invalid_input,
               "\"a\"");
  EXPECT_FAILS(in_memory({.namespaces = {{"a", {.expire_after_access = -1s}}}}),
               errc::invalid_input, "expire_after_access");
}

} // namespace
} // namespace keyward::test

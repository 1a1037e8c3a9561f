// Scans, invalidations, watches and the follower.
#include "actors/client/watch_queue.hpp"
#include "tests/support/any_source.hpp"

#include <thread>

namespace keyward::test {
namespace {

using namespace std::chrono_literals;
using namespace std::string_literals;
using testing::ElementsAre;
using testing::FieldsAre;
using testing::UnorderedElementsAre;

array keys_in(const cache& scanned, const selection& wanted = {}) {
  array keys;
  scan_page page;
  do {
    page = scanned.scan(wanted, page.cursor).get();
    EXPECT_EQ(page.missed, 0U);
    for (const auto& [key, held] : page.entries)
      keys.push_back(key);
  } while (!page.cursor.empty());
  return keys;
}

void write_many(const cache& into, int count) {
  std::vector<pending<outcome>> writes;
  writes.reserve(static_cast<std::size_t>(count));
  for (int i = 0; i < count; ++i)
    writes.push_back(into.set(i, i));
  for (const auto& each : writes)
    each.get();
}

auto is_event(event_kind kind, const value& key, const value& now, const value& before) {
  return FieldsAre(kind, key, now, before, testing::_);
}

using selecting = any_source;

TEST_P(selecting, a_scan_picks_by_prefix_key_value_and_query) {
  const cache it = start();
  const std::string longest = "user:" + std::string(2000, 'x');
  it.set("user:", parse_notation("{age: 31, tags: ['a', 'b'], home: {city: 'Oslo'}}")).get();
  it.set("user:\xff"s, parse_notation("{age: 3}")).get();
  it.set(longest, 5).get();
  it.set("user", 6).get();
  it.set("user:gone", 1, {.ttl = 1s}).get();
  it.set(array{"user:", 1}, 7).get();
  client(0, {.namespace_name = "other"}).set("user:1", 1).get();
  advance(1s);

  const cache other = client(1);
  EXPECT_EQ(keys_in(other).size(), 5U);
  EXPECT_THAT(keys_in(other, {.prefix = "user:"}),
              UnorderedElementsAre("user:", "user:\xff"s, longest));
  EXPECT_THAT(keys_in(other, {.prefix = longest.substr(0, 500)}), ElementsAre(longest));
  EXPECT_THAT(keys_in(other, {.prefix = longest.substr(0, 500) + "y"}), ElementsAre());
  EXPECT_THAT(keys_in(other, {.keys = M::array()}), ElementsAre(array{"user:", 1}));
  EXPECT_THAT(keys_in(other, {.prefix = "u", .values = M::gt(5)}), ElementsAre("user"));
  EXPECT_THAT(keys_in(other, {.where = {{"home.city", "Oslo"}, {"tags.1", "b"}}}),
              ElementsAre("user:"));
  EXPECT_THAT(keys_in(other, {.where = {{"age", M::lt(5)}, {"home.city", undefined}}}),
              ElementsAre("user:\xff"s));
  EXPECT_FAILS(it.scan({}, "1.zz").get(), errc::invalid_input, "not a cursor");
  EXPECT_FAILS(it.invalidate({.where = {{"a..b", 1}}}).get(), errc::invalid_input, "empty step");
}

TEST_P(selecting, many_entries_are_listed_once_and_invalidated_in_steps) {
  const cache it = start();
  const cache other = client(0, {.namespace_name = "other"});
  write_many(it, 6000);
  other.set(1, 1).get();
  const array keys = keys_in(it);
  EXPECT_EQ(keys.size(), 6000U);
  EXPECT_EQ(std::set<value>(keys.begin(), keys.end()).size(), 6000U);

  const cache remover = client(1);
  EXPECT_EQ(remover.invalidate({.values = M::lt(5000)}).get(), 5000U);
  EXPECT_EQ(remover(4999).get(), undefined);
  EXPECT_EQ(remover.clear().get(), 1000U);
  it.set(1, "after").get();
  EXPECT_THAT(keys_in(it), ElementsAre(1));
  EXPECT_EQ(other(1).get(), 1);
}

TEST_P(selecting, a_clear_does_not_miss_a_key_that_is_being_updated) {
  const cache it = start();
  it.set("n", 1'000'000).get();
  std::jthread counter{[updating = client(1)](const std::stop_token& stop) {
    while (!stop.stop_requested())
      updating(
          "n", [](const value& n) { return n.value_or(0) + 1; }, M::any())
          .get();
  }};
  EXPECT_EQ(it.clear().get(), 1U);
  EXPECT_LT(it.latest("n").get().value_or(0), 1'000'000);
}

TEST_P(selecting, a_watcher_gets_each_change_with_its_cause_and_the_old_value) {
  const cache it = start({.namespaces = {{"0", {.max_entries = 1, .eviction = "fifo"}}}});
  const watcher changes = client(1).watch({.keys = "k"}).get();
  const auto next = [&] { return changes.next().get(); };
  it.erase("k").get();
  it.set("k", 1).get();
  it.set("k", 2, {.ttl = 1s}).get();
  it("k", 9, "no match").get();
  advance(1s);
  it.set("k", 3).get();
  it.erase("k").get();
  it.set("k", 4).get();
  it.clear().get();
  it.set("k", 5).get();
  EXPECT_THAT(next(), is_event(event_kind::set, "k", 1, undefined));
  EXPECT_THAT(next(), is_event(event_kind::set, "k", 2, 1));
  EXPECT_THAT(next(), is_event(event_kind::expired, "k", undefined, 2));
  EXPECT_THAT(next(), is_event(event_kind::set, "k", 3, undefined));
  EXPECT_THAT(next(), is_event(event_kind::deleted, "k", undefined, 3));
  EXPECT_THAT(next(), is_event(event_kind::set, "k", 4, undefined));
  EXPECT_THAT(next(), is_event(event_kind::deleted, "k", undefined, 4));
  EXPECT_THAT(next(), is_event(event_kind::set, "k", 5, undefined));
  for (std::size_t node = 0; node < 3; ++node)
    ASSERT_TRUE(has_entries(client(node), 1));
  it.set("newer", 1).get();
  EXPECT_THAT(next(), is_event(event_kind::evicted, "k", undefined, 5));
}

TEST_P(selecting, a_watch_on_a_pattern_keeps_each_keys_order) {
  const cache it = start();
  const watcher changes = client(1).watch({.prefix = "job", .values = M::gte(0)}).get();
  client(0, {.namespace_name = "other"}).set("job0", 1).get();
  it.set("other", 1).get();
  it.set("job0", -1).get();
  for (int i = 0; i < 200; ++i)
    static_cast<void>(it.set("job" + std::to_string(i % 5), i));
  std::map<value, watch_event> last{{"job0", {.value = -1}}};
  for (int i = 0; i < 200; ++i) {
    const watch_event event = changes.next().get();
    EXPECT_GT(event.version, last[event.key].version);
    EXPECT_EQ(event.old_value, last[event.key].value);
    last[event.key] = event;
  }
  EXPECT_EQ(last.size(), 5U);
}

TEST_P(selecting, a_follower_answers_alone_and_drops_what_changes) {
  const cache writer = start();
  const cache it = make_cache(source(1), follower{.clock = clock()});
  const auto is_kept = [&](const value& key) {
    const std::uint64_t before = it.statistics().follower_hits;
    it(key).get();
    return it.statistics().follower_hits > before;
  };
  writer.set("k", 1).get();
  writer.set("brief", 1, {.ttl = 5s}).get();
  ASSERT_TRUE(eventually([&] { return is_kept("k") && is_kept("brief") && is_kept("absent"); }));
  const std::uint64_t hits_at_node = it.node_statistics().get().hits;
  EXPECT_TRUE(it("k").ready());
  EXPECT_EQ(it.get_or_load("k", [] { return 0; }).get(), 1);
  EXPECT_EQ(it.node_statistics().get().hits, hits_at_node);

  advance(5s);
  EXPECT_EQ(it("brief").get(), undefined);
  writer.set("absent", 2).get();
  EXPECT_TRUE(eventually([&] { return it("absent").get() == 2; }));
  for (int i = 2; i < 50; ++i) {
    it.set("k", i).get();
    ASSERT_EQ(it("k").get(), i) << "it sees its own writes";
  }
  it.clear().get();
  EXPECT_EQ(it("k").get(), undefined);
}

INSTANTIATE_FOR_EVERY_SOURCE(selecting);

TEST(watching, a_watcher_that_falls_behind_is_told_of_the_gap) {
  const cache it = make_cache();
  const watcher changes = it.watch().get();
  write_many(it, watch_queue::max_events + 1);
  EXPECT_EQ(changes.next().get().kind, event_kind::gap);
  EXPECT_EQ(changes.next().get().kind, event_kind::watching);
  EXPECT_EQ(changes.next().get().kind, event_kind::set);
}

// These are the forms that must be safe to await with g++ 12.
TEST(awaiting, calls_with_named_or_default_arguments) {
  const auto source = in_memory();
  const cache it = make_cache(source);
  const auto run = [&]() -> pending<std::uint64_t> {
    const watcher changes = co_await it.watch();
    co_await source->set_cache_value("a", 1, M::any());
    co_await source->get_recent_value("a");
    co_await it.set("b", 2, {.ttl = 1h});
    co_await it.get_or_load("c", [] { return 3; }, {.ttl = 1h});
    co_await changes.next();
    co_await it.scan();
    const selection wanted{.prefix = "a"};
    co_await it.invalidate(wanted);
    co_return co_await it.clear();
  };
  EXPECT_EQ(run().get(), 2U);
}

TEST(watching, a_wait_for_an_event_ends_with_its_watcher) {
  const pending<watch_event> next = make_cache().watch().get().next();
  EXPECT_FAILS(next.get(), errc::closed);
}

/// One key, whose reads and events come when the test says.
struct staged_source final : coordinator {
  pending<versioned_value> get_recent_value(value /*key*/, read_options /*options*/) override {
    const versioned_value read = held;
    during_read();
    co_return read;
  }
  pending<write_result> set_cache_value(value, value, pattern, write_options) override {
    throw error{errc::invalid_input, "unused"};
  }
  pending<write_result> update_cache_value(value, value, version, write_options) override {
    throw error{errc::invalid_input, "unused"};
  }
  std::shared_ptr<event_source> watch(selection /*wanted*/, std::string /*name*/) override {
    events->stream_is_live();
    return events;
  }

  versioned_value held{1, {1, 1}};
  std::function<void()> during_read = [] {};
  std::shared_ptr<watch_queue> events = std::make_shared<watch_queue>(1);
};

TEST(follower, keeps_nothing_through_a_gap_nor_a_read_that_an_event_overtook) {
  const auto source = std::make_shared<staged_source>();
  const cache it = make_cache(source, follower{});
  source->during_read = [&] {
    source->held = {2, {1, 3}};
    source->events->add({event_kind::set, "k", 2, 1, {1, 3}}, 0);
  };
  EXPECT_EQ(it("k").get(), 1);
  source->during_read = [] {};
  EXPECT_EQ(it("k").get(), 2);

  source->held = {3, {1, 5}};
  EXPECT_EQ(it("k").get(), 2);
  source->events->stream_is_down(true);
  EXPECT_EQ(it("k").get(), 3);
  source->held = {4, {1, 7}};
  EXPECT_EQ(it("k").get(), 4);
}

TEST(follower, keeps_what_is_read_again_over_what_is_not) {
  const cache it = make_cache(std::make_shared<staged_source>(), follower{.max_bytes = 5000});
  for (int i = 0; i < 200; ++i) {
    it("hot").get();
    it(i % 100).get();
  }
  EXPECT_EQ(it.statistics().follower_hits, 199U);
}

TEST(follower, keeps_within_its_bound) {
  const cache it = make_cache(std::make_shared<staged_source>(), follower{.max_entries = 10});
  for (int i = 0; i < 200; ++i)
    it(i % 100).get();
  EXPECT_LE(it.statistics().follower_hits, 10U);
}

} // namespace
} // namespace keyward::test

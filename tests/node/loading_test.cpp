// `get_or_load`, `get_all`, `function_cache` and `object_store`.
#include "tests/support/any_source.hpp"

namespace keyward::test {
namespace {

using namespace std::chrono_literals;
using entries = std::map<value, value>;

/// A loader that counts its runs, and ends each when the test says.
class held_loader {
public:
  [[nodiscard]] auto function() {
    return [this] {
      const std::scoped_lock lock{mutex_};
      return runs_.emplace_back().result();
    };
  }

  [[nodiscard]] std::size_t runs() const {
    const std::scoped_lock lock{mutex_};
    return runs_.size();
  }

  /// Waits for that run to start.
  promise<value> run(std::size_t index) const {
    EXPECT_TRUE(eventually([&] { return runs() > index; }));
    const std::scoped_lock lock{mutex_};
    return runs_.at(index);
  }

private:
  mutable std::mutex mutex_;
  std::vector<promise<value>> runs_;
};

class loading : public any_source {
protected:
  /// Starts a call through `via`, and returns once it is waiting at the key's owner.
  pending<value> join(const cache& via, std::stop_token cancel = {}) {
    pending<value> joined = via.get_or_load("k", loader.function(), {}, std::move(cancel));
    // Each takes the same way as the load, behind it.
    via.scan({.prefix = "none"}).get();
    via.latest("k").get();
    return joined;
  }

  held_loader loader;
};

TEST_P(loading, one_loader_runs_however_many_ask_and_wherever) {
  const cache it = start();
  const std::vector clients{it, client(1), client(2)};
  std::vector<pending<value>> calls;
  calls.reserve(300);
  for (std::size_t i = 0; i < 300; ++i)
    calls.push_back(clients[i % 3].get_or_load("k", loader.function()));
  loader.run(0).set_value("loaded");
  for (const auto& each : calls)
    EXPECT_EQ(each.get(), "loaded");
  EXPECT_EQ(it.get_or_load("k", loader.function()).get(), "loaded");
  EXPECT_EQ(loader.runs(), 1U);
}

TEST_P(loading, a_failure_reaches_all_who_waited_and_is_not_kept) {
  const cache it = start();
  const cache other = client(1);
  const pending<value> first = join(it);
  const pending<value> waiter = join(other);
  loader.run(0).set_exception(std::make_exception_ptr(std::range_error{"no such row"}));
  EXPECT_THROW(first.get(), std::range_error);
  EXPECT_EQ(it.get_or_load("k", [](const value& key) { return key.text() + "!"; }).get(), "k!");
  EXPECT_FAILS(waiter.get(), errc::load_failed, "no such row");

  const namespace_statistics seen = it.node_statistics().get();
  EXPECT_EQ(seen.loads, 2U);
  EXPECT_EQ(seen.load_failures, 1U);
  EXPECT_GT(seen.load_time, 0us);
}

TEST_P(loading, cancelling_one_caller_fails_no_other) {
  const cache it = start();
  const cache other = client(1);
  std::stop_source cancel;
  const pending<value> first = join(it, cancel.get_token());
  const pending<value> leaver = join(other, cancel.get_token());
  const pending<value> stayer = join(other);
  cancel.request_stop();
  EXPECT_FAILS(first.get(), errc::cancelled);
  EXPECT_FAILS(leaver.get(), errc::cancelled);
  loader.run(0).set_value(7);
  EXPECT_EQ(stayer.get(), 7);
  EXPECT_EQ(loader.runs(), 1U);
}

TEST_P(loading, a_cancelled_waiter_keeps_no_lease) {
  const cache it = start();
  const auto holder = source(1);
  const load_lease lease = holder->begin_load("k", {.length = 1h}).get().lease.value();
  std::stop_source cancel;
  const pending<value> leaver =
      it.get_or_load("k", loader.function(), {.lease = 1h}, cancel.get_token());
  it.scan().get();
  cancel.request_stop();
  EXPECT_FAILS(leaver.get(), errc::cancelled);
  holder->end_lease(lease, "").get();
  EXPECT_EQ(client(2).get_or_load("k", [] { return 1; }).get(), 1);
  EXPECT_EQ(loader.runs(), 0U);
}

TEST_P(loading, a_slow_loader_keeps_its_lease_and_a_silent_one_loses_it) {
  const cache it = start();
  const pending<value> slow = it.get_or_load("k", loader.function(), {.lease = 800ms});
  const promise<value> running = loader.run(0);
  // The wait for a lease of twice the length, which nobody renews, is what lets the time pass.
  const auto silent = source(1);
  const load_lease lost = silent->begin_load("other", {.length = 1600ms}).get().lease.value();
  EXPECT_EQ(client(2).get_or_load("other", [] { return "taken over"; }).get(), "taken over");
  EXPECT_FALSE(silent->fill(lost, "late", {}).get());

  EXPECT_FALSE(silent->begin_load("k", {.wait = false}).get().lease);
  running.set_value("slow");
  slow.get();
  EXPECT_EQ(it.latest("k").get(), "slow");
}

TEST_P(loading, a_write_a_delete_or_an_invalidation_voids_the_load) {
  const cache it = start();
  const cache other = client(1);
  const std::vector<std::function<void()>> voiders{
      [&] { other.erase("k").get(); }, [&] { other.clear().get(); },
      [&] { other.invalidate({.prefix = "k", .values = "no value is this"}).get(); },
      [&] {
        other.set("k", "written").get();
        other.erase("k").get();
        // A hit is a recent read, and this node's copy might still say "written".
        EXPECT_EQ(it.latest("k").get(), undefined);
      }};
  for (const auto& voider : voiders) {
    it.erase("k").get();
    const std::size_t before = loader.runs();
    const pending<value> old = it.get_or_load("k", loader.function());
    const promise<value> old_run = loader.run(before);
    voider();
    const pending<value> later = it.get_or_load("k", loader.function());
    const promise<value> later_run = loader.run(before + 1);
    old_run.set_value("old");
    EXPECT_EQ(old.get(), "old");
    EXPECT_EQ(it.latest("k").get(), undefined);
    later_run.set_value("new");
    EXPECT_EQ(later.get(), "new");
    EXPECT_EQ(it.latest("k").get(), "new");
  }
}

TEST_P(loading, a_waiter_gets_what_is_written_and_a_refusal_voids_nothing) {
  const cache it = start();
  const pending<value> first = join(it);
  const pending<value> waiter = join(it);
  it("k", "unmatched", "guard").get();
  it.invalidate({.prefix = "x"}).get();
  EXPECT_EQ(loader.runs(), 1U);
  it.set("k", "written").get();
  EXPECT_EQ(waiter.get(), "written");
  loader.run(0).set_value("loaded");
  first.get();
  EXPECT_EQ(it.latest("k").get(), "written");
}

TEST_P(loading, nothing_found_is_shared_and_not_kept) {
  const cache it = start();
  const pending<value> first = join(it);
  const pending<value> waiter = join(it);
  loader.run(0).set_value(undefined);
  EXPECT_EQ(first.get(), undefined);
  EXPECT_EQ(waiter.get(), undefined);
  EXPECT_EQ(it.get_or_load("k", [] { return 1; }).get(), 1);
}

TEST_P(loading, loaders_load_other_keys_and_a_cycle_is_an_error) {
  const cache it = start();
  std::function<value(const value&)> plain = [&](const value& key) {
    return it.get_or_load((key.as<int>() + 1) % 3, plain).get();
  };
  std::function<pending<value>(const value&)> awaiting = [&](const value& key) -> pending<value> {
    co_await it("a pause");
    const pending<value> next = it.get_or_load((key.as<int>() + 1) % 3, awaiting);
    co_return co_await next;
  };
  EXPECT_FAILS(it.get_or_load(0, plain).get(), errc::load_cycle, "\"0\"");
  EXPECT_FAILS(it.get_or_load(0, awaiting).get(), errc::load_cycle);
  it.set(2, "end").get();
  EXPECT_EQ(it.get_or_load(0, plain).get(), "end");
  EXPECT_EQ(it(1).get(), "end");
}

TEST_P(loading, a_cycle_between_clients_is_an_error_too) {
  const std::vector clients{start(), client(1), client(2)};
  std::atomic<int> started = 0;
  std::vector<pending<value>> calls;
  calls.reserve(3);
  for (std::size_t i = 0; i < 3; ++i)
    calls.push_back(clients[i].get_or_load(i, [&, i] {
      ++started;
      EXPECT_TRUE(eventually([&] { return started == 3; }));
      return clients[i].get_or_load((i + 1) % 3, [] { return 0; }).get();
    }));
  for (const auto& each : calls)
    EXPECT_THAT([&] { each.get(); }, testing::ThrowsMessage<error>(testing::HasSubstr("itself")));
}

TEST_P(loading, slow_loads_hold_up_no_other_key) {
  const cache it = start();
  const promise<int> gate;
  std::atomic<int> started = 0;
  const auto awaiting = [&] { return ++started, gate.result(); };
  const auto blocking = [&] { return awaiting().get(); };
  std::vector<pending<value>> calls;
  // More than a node has coordinators.
  for (int i = 0; i < 4500; ++i) {
    calls.push_back(i < 20 ? it.get_or_load(i, blocking) : it.get_or_load(i, awaiting));
    if (i < 1500)
      calls.push_back(it.get_or_load(i, awaiting));
  }
  EXPECT_TRUE(eventually([&] { return started == 4500; }));
  EXPECT_EQ(it.get_or_load("quick", [] { return 1; }).get(), 1);
  EXPECT_EQ(it("written", 2).get(), 2);
  gate.set_value(0);
  for (const auto& each : calls)
    each.get();
}

TEST_P(loading, get_all_makes_one_load_of_the_keys_that_nobody_has) {
  const cache it = start();
  it.set("present", 0).get();
  const pending<value> elsewhere = join(it);
  std::vector<array> asked;
  const auto bulk = [&](const array& keys) {
    asked.push_back(keys);
    return std::map<std::string, int>{{"a", 1}, {"b", 2}, {"not asked for", 3}};
  };
  const pending<entries> all = it.get_all({"b", "present", "a", "k", "nowhere", "a"}, bulk);
  EXPECT_TRUE(eventually([&] { return it.has("a").get(); }));
  loader.run(0).set_value(9);
  EXPECT_EQ(all.get(), (entries{{"a", 1}, {"b", 2}, {"k", 9}, {"present", 0}}));
  EXPECT_THAT(asked, testing::ElementsAre(array{"a", "b", "nowhere"}));
  EXPECT_FALSE(it.has("not asked for").get());
  EXPECT_EQ(it.get_all({"a", "b"}, bulk).get().size(), 2U);
  EXPECT_TRUE(it.get_all({}, bulk).get().empty());
  EXPECT_EQ(asked.size(), 1U);
}

TEST_P(loading, the_first_stale_read_starts_one_reload_and_a_failed_one_keeps_the_value) {
  start();
  const promise<std::string> reported;
  const cache it = client(0, {.on_background_failure = [&](const value&, const std::exception& e) {
                            reported.set_value(e.what());
                          }});
  const auto read = [&] {
    return it.get_or_load("k", loader.function(), {.refresh_after = 1min}).get();
  };
  it.set("k", "old").get();
  advance(59s);
  EXPECT_EQ(read(), "old");
  EXPECT_EQ(loader.runs(), 0U);
  advance(1s);
  for (int i = 0; i < 5; ++i)
    EXPECT_EQ(read(), "old");
  EXPECT_EQ(loader.runs(), 1U);
  loader.run(0).set_error({errc::timed_out, "database is down"});
  EXPECT_EQ(reported.result().get(), "database is down");
  EXPECT_EQ(read(), "old");
  loader.run(1).set_value("new");
  EXPECT_TRUE(eventually([&] { return read() == "new"; }));
  EXPECT_EQ(loader.runs(), 2U);
}

TEST_P(loading, a_failed_write_is_reported_whether_or_not_it_is_waited_for) {
  start({.namespaces = {{"0", {.max_bytes = 200, .eviction = "off"}}}});
  const promise<value> reported;
  const cache it = client(0, {.on_background_failure = [&](const value& key, const auto&) {
                            reported.set_value(key);
                          }});
  const auto text = [](std::size_t size) { return std::string(size, 'x'); };
  const function_cache waiting{it, "text", text};
  const function_cache hasty{it, "text", text, {.wait_for_write = false}};
  EXPECT_FAILS(waiting(500U), errc::full);
  EXPECT_EQ(hasty(500U).size(), 500U);
  EXPECT_EQ(reported.result().get(), hasty.get_id(500U));
}

TEST_P(loading, a_function_runs_once_for_each_name_and_arguments) {
  const cache it = start();
  std::atomic<int> runs = 0;
  const auto same = [&](const value& given) { return ++runs, given; };
  const function_cache first{it, "same/v1", same};
  const function_cache elsewhere{client(1), "same/v1", same};
  const value falsy = parse_notation("[false, 0, '', null, undefined]");
  for (const value& each : falsy.elements()) {
    EXPECT_EQ(first.get(each).get(), each);
    EXPECT_EQ(elsewhere(each), each);
  }
  EXPECT_EQ(runs, 5);
  EXPECT_EQ((function_cache{it, "same/v2", same}(0)), 0);
  EXPECT_EQ((function_cache{client(0, {.namespace_name = "n"}), "same/v1", same}(0)), 0);
  EXPECT_EQ(runs, 7);
  EXPECT_EQ(it(first.get_id(0)).get(), (record{{"data", 0}}));
}

TEST_P(loading, a_functions_results_are_cleared_and_invalidated_apart_from_others) {
  const cache it = start();
  const auto describe = [](int n) -> pending<record> {
    record made;
    made["number"] = n;
    co_return made;
  };
  const function_cache numbers{it, "f", describe};
  const function_cache similar{it, "f:", describe};
  for (const int n : {12, 13, 14})
    EXPECT_EQ(numbers(n).get(), similar(n).get());
  EXPECT_EQ(numbers.invalidate({{"data.number", 13}}).get(), 1U);
  EXPECT_FALSE(it.has(numbers.get_id(13)).get());
  EXPECT_EQ(numbers.clear().get(), 2U);
  EXPECT_TRUE(has_entries(it, 3));
}

TEST_P(loading, an_object_or_its_id_may_be_a_function_or_pending) {
  const cache it = start();
  const object_store users{it, "users"};
  const promise<std::string> later;
  const pending<outcome> stored = users.set([] { return 42; }, later.result());
  EXPECT_FALSE(users.has(42).get());
  later.set_value("Ada");
  stored.get();
  EXPECT_EQ(users.get([&] { return it("id", 42); }).get(), "Ada");
  EXPECT_FALSE((object_store{it, "orders"}.has(42).get()));
  EXPECT_THROW(users.set(42, []() -> int { throw std::range_error{"mine"}; }).get(),
               std::range_error);
  EXPECT_TRUE(users.has(42).get());
  users.erase(it("id")).get();
  EXPECT_EQ(users.get(42).get(), undefined);
}

INSTANTIATE_FOR_EVERY_SOURCE(loading);

TEST(function_cache, an_id_is_stable_and_a_resolver_picks_what_it_is_made_of) {
  const cache it = make_cache();
  const auto greet = [](std::string_view name, int times) {
    return std::pair{std::string{name}, times};
  };
  const function_cache all{it, "greet/v1", greet};
  // The hash is SHA-256 of the arguments' encoding. If this fails, stored results are lost.
  EXPECT_EQ(all.get_id("Ada", 1),
            "0:greet/v1:f6bbe8d63bb50d9b439ad4b0b21aa0d6f02ae9a851747c68c64defb74ddc7103");
  EXPECT_EQ(all.get_id(std::string{"Ada"}, 1.0), all.get_id("Ada", 1));

  const function_cache by_name{it, "greet/v2", greet,
                               [](std::string_view name, int) { return name; }};
  EXPECT_EQ(by_name("Ada", 1).second, 1);
  EXPECT_EQ(by_name("Ada", 2).second, 1);
  const std::function<std::pair<std::string, int>(std::string, int)> plain = by_name;
  EXPECT_EQ(plain("Bob", 2).second, 2);
}

TEST(function_cache, passes_on_a_pointer_that_the_resolver_leaves_out) {
  const function_cache priced{make_cache(), "price/v1",
                              [](int item, const int* markup) { return item + *markup; },
                              [](int item, const int*) { return item; }};
  const int markup = 5;
  EXPECT_EQ(priced(1, &markup), 6);
}

TEST(function_cache, a_function_may_call_itself_deeply) {
  std::function<std::int64_t(int)> memoised;
  memoised = function_cache{make_cache(), "fibonacci/v1", [&](int n) -> std::int64_t {
                              return n < 2 ? n : memoised(n - 1) + memoised(n - 2);
                            }};
  EXPECT_EQ(memoised(90), 2'880'067'194'370'816'120);
}

TEST(loading_in_layers, a_cycle_through_two_caches_with_followers_is_an_error) {
  const auto source = in_memory();
  const std::array caches{make_cache(source, follower{}, {.namespace_name = "users"}),
                          make_cache(source, follower{}, {.namespace_name = "orders"})};
  std::atomic<int> started = 0;
  const auto load = [&](std::size_t i) {
    return caches.at(i).get_or_load("k", [&, i] {
      ++started;
      EXPECT_TRUE(eventually([&] { return started == 2; }));
      return caches.at(1 - i).get_or_load("k", [] { return 0; }).get();
    });
  };
  for (const pending<value>& each : std::array<pending<value>, 2>{load(0), load(1)})
    EXPECT_THROW(each.get(), error);
}

TEST(loading_in_layers, a_loader_may_drop_the_last_copy_of_its_cache) {
  std::optional<cache> it = make_cache();
  const promise<void> started;
  const pending<value> loading = it->get_or_load("k", [&] {
    started.result().get();
    it.reset();
    return 1;
  });
  started.set_value();
  EXPECT_EQ(loading.get(), 1);
}

TEST(loading_in_layers, the_same_key_of_another_cache_is_no_cycle) {
  const cache near = make_cache();
  const cache far = make_cache();
  EXPECT_EQ(near.get_or_load("k", [&] { return far.get_or_load("k", [] { return 1; }); }).get(), 1);
}

} // namespace
} // namespace keyward::test

// One suite for the three coordinators: in memory, a node in this process, and a remote cluster.
#include <keyward/keyward.hpp>
#include <keyward/serialization.hpp>

#include "tests/support/any_source.hpp"
#include "tests/support/test_cluster.hpp"

namespace keyward::test {
namespace {

struct ticket {
  std::string state;
  int tries = 0;
  friend bool operator==(const ticket&, const ticket&) = default;

  template <class Archive>
  void serialize(Archive& archive, unsigned /*version*/) {
    archive& BOOST_SERIALIZATION_NVP(state) & BOOST_SERIALIZATION_NVP(tries);
  }
};

class any_cache : public testing::TestWithParam<std::string> {
protected:
  std::shared_ptr<coordinator> start() {
    if (GetParam() == "memory")
      return in_memory();
    if (GetParam() == "embedded")
      return open(files / "data");
    return connect({cluster.emplace(3).address(0)});
  }

  /// Another client of the same data; on a cluster, through the node `index`.
  cache other_client(std::size_t index) {
    return make_cache(cluster ? connect({cluster->address(index % 3)}) : source);
  }

  scratch_directory files;
  std::optional<test_cluster> cluster;
  std::shared_ptr<coordinator> source = start();
  cache it = make_cache(source);
};

TEST_P(any_cache, the_tour) {
  const auto grow = [](const value& old) { return old.value_or("bar") + "1"; };
  EXPECT_EQ(it("baz").get(), undefined);
  EXPECT_EQ(it("baz", "barbosa").get(), "barbosa");
  EXPECT_EQ(it("baz", "babaloo", undefined).get(), "barbosa");
  EXPECT_EQ(it("baz", "babaloo", "barbosa").get(), "babaloo");
  EXPECT_EQ(it("frotz", "default").get(), "default");
  EXPECT_EQ(it("frotz", "ignored").get(), "default");
  EXPECT_EQ(it("foo", grow, M::any()).get(), "bar1");
  EXPECT_EQ(it("foo", grow, M::any()).get(), "bar11");
  EXPECT_EQ(it("foo", grow, "nomatch").get(), "bar11");
  EXPECT_EQ(it("foo", grow, "bar11").get(), "bar111");
  EXPECT_EQ(it("foo", grow, "bar11").get(), "bar111");
}

TEST_P(any_cache, unset_and_undefined_are_one_thing) {
  it.set("k", false).get();
  EXPECT_TRUE(it.has("k").get());
  EXPECT_EQ(it("k", undefined).get(), false);
  EXPECT_EQ(it("k", undefined, false).get(), undefined);
  EXPECT_EQ(it("k", add_one).get(), 1);
  EXPECT_EQ(it("k", add_one).get(), 1);
  it.erase("k").get();
  EXPECT_FALSE(it.has("k").get());
  EXPECT_EQ(it.latest("k").get(), undefined);
}

TEST_P(any_cache, any_value_is_a_key_and_any_value_is_stored) {
  const value all = parse_notation(
      "[undefined, null, true, 1, 1.5, NaN, 1n, '1', '', '\\u0000', bytes('31'), bytes('ff'), [], "
      "[1], {}, {a: undefined}, set([1]), bag([[1, 1n]]), map([[1, 1]]), tagged('t', 1), M.lt(1)]");
  for (const value& each : all.elements())
    EXPECT_EQ(it(each, array{each, "fresh"}).get(), (array{each, "fresh"}));
  for (const value& each : all.elements())
    EXPECT_EQ(it("slot", each, M::any()).get(), each);
  EXPECT_EQ(it(parse_notation("{a: -0, b: set([1, 2])}"), "first").get(), "first");
  EXPECT_EQ(it(parse_notation("{b: set([2.0, 1]), a: 0}")).get(), "first");
}

TEST_P(any_cache, a_struct_is_guarded_by_its_fields_and_comes_back) {
  const auto retry = [](const value& held) { return ticket{"open", held.as<ticket>().tries + 1}; };
  it.set("t", ticket{"open", 1}).get();
  for (int i = 0; i < 3; ++i)
    it("t", retry, M::split_record({{"tries", M::lt(3)}})).get();
  EXPECT_EQ(it("t").get().as<ticket>(), (ticket{"open", 3}));
}

TEST_P(any_cache, an_updater_that_throws_changes_nothing) {
  it.set("k", 1).get();
  const auto plain = [](const value&) -> int { throw std::range_error{"mine"}; };
  const auto later = [&](const value& n) -> pending<int> {
    co_await it("other");
    co_return plain(n);
  };
  EXPECT_THROW(it("k", plain, M::any()).get(), std::range_error);
  EXPECT_THROW(it("k", later, M::any()).get(), std::range_error);
  EXPECT_EQ(it.latest("k").get(), 1);
}

TEST_P(any_cache, an_asynchronous_updater_runs_again_if_the_key_changed_meanwhile) {
  std::vector<value> seen;
  const auto interrupted = [&](const value& n) -> pending<int> {
    if (seen.emplace_back(n).is_undefined())
      co_await it("k", add_one);
    co_return n.value_or(0) + 10;
  };
  EXPECT_EQ(it("k", interrupted, M::any()).get(), 11);
  EXPECT_THAT(seen, testing::ElementsAre(undefined, 1));
}

TEST_P(any_cache, racing_clients_lose_no_update_and_each_sees_a_different_count) {
  const auto count = [](cache client) -> pending<std::vector<int>> {
    std::vector<int> seen;
    for (int i = 0; i < 50; ++i) {
      const value n = co_await client("n", add_one, M::any());
      seen.push_back(n.as<int>());
    }
    co_return seen;
  };
  std::vector<pending<std::vector<int>>> racers;
  racers.reserve(6);
  for (std::size_t i = 0; i < 6; ++i)
    racers.push_back(count(other_client(i)));
  std::set<int> seen;
  for (const auto& racer : racers)
    for (const int n : racer.get())
      seen.insert(n);
  EXPECT_EQ(seen.size(), 300U);
  EXPECT_EQ(it.latest("n").get(), 300);
}

TEST_P(any_cache, one_of_many_racing_initialisations_wins_and_all_are_told_which) {
  std::vector<cache> clients{other_client(0), other_client(1), other_client(2)};
  std::vector<pending<value>> results;
  results.reserve(30);
  for (std::size_t i = 0; i < 30; ++i)
    results.push_back(clients[i % 3]("once", i));
  for (const auto& each : results)
    EXPECT_EQ(each.get(), results[0].get());
}

TEST_P(any_cache, thousands_of_calls_may_be_in_flight) {
  std::vector<pending<value>> calls;
  for (int i = 0; i < 3000; ++i) {
    calls.push_back(it(i, i));
    calls.push_back(it("n", add_one, M::any()));
  }
  for (const auto& each : calls)
    each.get();
  EXPECT_EQ(it(2999).get(), 2999);
  EXPECT_EQ(it("n").get(), 3000);
}

TEST_P(any_cache, waiting_inside_an_updater_is_an_error_not_a_deadlock) {
  EXPECT_FAILS(it("k", [&](const value&) { return it("other").get(); }).get(),
               errc::would_deadlock);
}

TEST_P(any_cache, the_last_copy_of_a_cache_waits_for_its_calls) {
  static_cast<void>(other_client(1).set("k", "not awaited"));
  EXPECT_EQ(it.latest("k").get(), "not awaited");
}

TEST_P(any_cache, namespaces_keep_keys_apart) {
  const cache other = make_cache(source, {.namespace_name = "other"});
  it.set("k", 1).get();
  EXPECT_EQ(other("k", add_one).get(), 1);
  EXPECT_EQ(other("k", 5, 1).get(), 5);
  EXPECT_EQ(it("k").get(), 1);
}

TEST_P(any_cache, the_limits_are_exact_and_named) {
  const std::string longest_key(max_key_bytes, 'k');
  const value largest = std::string(max_value_bytes, 'v');
  it.set(longest_key, largest).get();
  EXPECT_FAILS(it.set(longest_key + "k", 1).get(), errc::too_big, "64 KiB");
  EXPECT_FAILS(it.set(longest_key, largest.text() + "v").get(), errc::too_big, "16 MiB");
  EXPECT_TRUE(it(longest_key).get() == largest);
}

TEST_P(any_cache, the_coordinator_reports_outcomes_and_versions) {
  const versioned_value unset = source->get_recent_value("k").get();
  const write_result created = source->update_cache_value("k", 1, unset.version).get();
  EXPECT_EQ(created.outcome, outcome::applied);
  EXPECT_GT(created.held.version, unset.version);

  const write_result stale = source->update_cache_value("k", 2, unset.version).get();
  EXPECT_EQ(stale.outcome, outcome::stale);
  EXPECT_EQ(stale.held.value, 1);
  EXPECT_EQ(stale.held.version, created.held.version);
  EXPECT_EQ(source->set_cache_value("k", 2, M::gt(1)).get().outcome, outcome::mismatch);

  EXPECT_EQ(source->set_cache_value("k", undefined, 1).get().outcome, outcome::applied);
  EXPECT_EQ(source->update_cache_value("k", 3, unset.version).get().outcome, outcome::stale)
      << "unset again is not the same version as unset before";
}

TEST_P(any_cache, a_repeated_request_id_gets_its_first_outcome) {
  const auto write = [&](const value& next, const pattern& guard, const std::string& id) {
    return source->set_cache_value("k", next, guard, {.request_id = id}).get();
  };
  const write_result first = write(1, M::any(), "a");
  EXPECT_EQ(write(3, 2, "b").outcome, outcome::mismatch);
  it.set("k", 2).get();

  const write_result repeat = write(1, M::any(), "a");
  EXPECT_EQ(repeat.outcome, outcome::applied);
  EXPECT_EQ(repeat.held.version, first.held.version);
  EXPECT_EQ(write(3, 2, "b").outcome, outcome::mismatch);
  EXPECT_EQ(it("k").get(), 2);
}

INSTANTIATE_TEST_SUITE_P(, any_cache, testing::Values("memory", "embedded", "remote"),
                         [](const auto& chosen) { return chosen.param; });

} // namespace
} // namespace keyward::test

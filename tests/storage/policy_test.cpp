// The built-in policies, driven through the protocol as a cache drives them.
#include <keyward/eviction.hpp>

#include "docs/examples/threshold_policy.hpp"
#include "storage/eviction/frequency_sketch.hpp"
#include "storage/eviction/history.hpp"
#include "storage/eviction/strategy_contest.hpp"
#include "tests/support/scratch.hpp"

#include <malloc.h>

#include <cmath>
#include <map>
#include <random>
#include <unordered_map>
#include <utility>

namespace keyward::test {
namespace {

using namespace std::chrono_literals;
using keys = std::vector<std::uint64_t>;
using testing::ElementsAre;

constexpr std::uint64_t largest_node = std::uint64_t{256} << 30U;

/// The least that can be called a cache. It fails the test if a victim is not one of its entries.
class driver {
public:
  driver(std::string_view name, std::uint64_t bound) : driver{name, bound, bound} {}
  driver(std::string_view name, std::uint64_t bound, std::uint64_t told_capacity)
      : policy_{find_policy(name)(told_capacity)}, bound_{bound} {}

  void seed(std::uint64_t key) {
    policy_->seed({entry_id{key}});
    weight_ += weights_[key] = 1;
  }

  void write(std::uint64_t key, std::uint64_t weight = 1,
             std::optional<std::chrono::milliseconds> expires = {}) {
    entry_info entry{entry_id{key}, weight};
    if (expires)
      entry.expires.emplace(*expires);
    if (has(key))
      policy_->update(entry);
    else
      policy_->miss(entry);
    weight_ += weight - std::exchange(weights_[key], weight);
    while (weight_ > bound_)
      give_up_one();
  }

  /// Returns the hit ratio in percent.
  double ask(const keys& trace) {
    double hits = 0;
    for (const std::uint64_t key : trace)
      if (has(key)) {
        policy_->hit(entry_id{key});
        ++hits;
      } else {
        write(key);
      }
    return 100 * hits / static_cast<double>(trace.size());
  }

  void erase(std::uint64_t key) {
    weight_ -= weights_.at(key);
    weights_.erase(key);
    policy_->evict(entry_id{key});
  }

  std::uint64_t give_up_one() {
    const auto key = static_cast<std::uint64_t>(policy_->victim().value());
    erase(key);
    return key;
  }

  /// Empties the cache, and returns the victims in order.
  keys drain() {
    keys order;
    while (!weights_.empty())
      order.push_back(give_up_one());
    EXPECT_EQ(policy_->victim(), std::nullopt);
    return order;
  }

  [[nodiscard]] bool has(std::uint64_t key) const { return weights_.contains(key); }

private:
  std::unique_ptr<eviction_policy> policy_;
  std::uint64_t bound_;
  std::uint64_t weight_ = 0;
  std::unordered_map<std::uint64_t, std::uint64_t> weights_;
};

keys run_of(std::uint64_t first, std::size_t count, int times = 1) {
  keys trace;
  for (int round = 0; round < times; ++round)
    for (std::uint64_t key = first; key < first + count; ++key)
      trace.push_back(key);
  return trace;
}

/// Independent draws, in which key k has about 1/k of the first key's chance.
keys zipf(std::uint64_t first, double count, std::size_t length) {
  std::mt19937_64 random{first};
  keys trace(length);
  for (std::uint64_t& key : trace)
    key = first + static_cast<std::uint64_t>(
                      std::pow(count, static_cast<double>(random() >> 11U) * 0x1p-53));
  return trace;
}

/// Every key is used twice, `gap` new keys apart, and never again.
keys quick_reuse(std::uint64_t first, std::size_t count, std::uint64_t gap) {
  keys trace;
  for (const std::uint64_t key : run_of(first, count))
    trace.insert(trace.end(), {key + gap, key});
  return trace;
}

TEST(policy_registry, accepts_the_usual_spellings_and_suggests_the_nearest) {
  for (const char* name : {"LRU", "W-TinyLFU", "wtinylfu", "w_tinylfu", "tinylfu", " lirs "})
    EXPECT_TRUE(find_policy(name)) << name;
  EXPECT_FAILS(find_policy("adaptve"), errc::invalid_input, R"(did you mean "adaptive"?)");
  EXPECT_FAILS(find_policy("clairvoyant"), errc::invalid_input, "fifo, lfu, lirs");
}

TEST(policy_registry, takes_a_users_class_under_a_free_name) {
  const std::string name = "threshold-" + std::to_string(policy_names().size());
  register_policy(name, policy_of<threshold_policy>());
  EXPECT_THAT(policy_names(), testing::Contains(name));
  EXPECT_TRUE(dynamic_cast<threshold_policy*>(find_policy(name)(1).get()));

  EXPECT_FAILS(register_policy("LRU", find_policy("fifo")), errc::invalid_input, "already");
  EXPECT_FAILS(register_policy("", find_policy("fifo")), errc::invalid_input, "needs a name");
  EXPECT_FAILS(register_policy("hollow", nullptr), errc::invalid_input, "needs a function");
}

TEST(policy, fifo_ignores_reads_and_overwrites) {
  driver cache{"fifo", 9};
  cache.ask({1, 2, 3, 1});
  cache.write(2);
  EXPECT_THAT(cache.drain(), ElementsAre(1, 2, 3));
}

TEST(policy, lru_counts_reads_and_overwrites) {
  driver cache{"lru", 9};
  cache.ask({1, 2, 3, 1});
  cache.write(2);
  EXPECT_THAT(cache.drain(), ElementsAre(3, 1, 2));
}

TEST(policy, lfu_goes_by_count_then_recency_and_spares_the_newcomer) {
  driver cache{"lfu", 9};
  cache.ask({1, 1, 1, 2, 3, 3, 2, 4});
  cache.seed(5);
  cache.ask({6});
  EXPECT_THAT(cache.drain(), ElementsAre(5, 4, 3, 2, 1, 6));
}

TEST(policy, ttl_goes_by_deadline_then_by_oldest_write) {
  driver cache{"ttl", 9};
  cache.write(1);
  cache.write(2);
  cache.write(3, 1, 1s);
  cache.write(4, 1, 5s);
  cache.write(3, 1, 9s);
  cache.write(1);
  cache.ask({2, 4});
  EXPECT_THAT(cache.drain(), ElementsAre(4, 3, 2, 1));
}

TEST(policy, ttl_orders_deadlines_near_and_far_to_the_millisecond) {
  std::mt19937_64 random{1};
  driver cache{"ttl", largest_node};
  std::multimap<std::int64_t, std::uint64_t> expected;
  for (std::uint64_t key = 0; key < 5000; ++key) {
    const auto due = static_cast<std::int64_t>(random() >> (22 + random() % 42)) - 100;
    cache.write(key, 1, std::chrono::milliseconds{due});
    expected.emplace(due, key);
    if (key % 3 == 0) {
      ASSERT_EQ(cache.give_up_one(), expected.extract(expected.begin()).mapped());
    }
  }
  for (const auto& [due, key] : expected)
    ASSERT_EQ(cache.give_up_one(), key);
}

TEST(policy, lirs_promotes_only_a_key_that_returns_before_the_stalest_is_used) {
  driver cache{"lirs", 3};
  cache.ask({1, 2, 3, 4, 3, 5});
  EXPECT_TRUE(cache.has(3));
  EXPECT_FALSE(cache.has(1));

  driver late{"lirs", 3};
  late.ask({1, 2, 3, 4, 1, 2, 3, 5});
  EXPECT_FALSE(late.has(3));
}

TEST(policy, w_tinylfu_widens_its_window_for_quick_reuse) {
  driver cache{"w-tinylfu", 200};
  cache.ask(quick_reuse(0, 30'000, 4));
  EXPECT_GT(cache.ask(quick_reuse(1'000'000, 5000, 4)), 45);
}

TEST(policy, the_sketch_keeps_its_counts_as_it_grows_and_halves_them_with_age) {
  frequency_sketch sketch;
  sketch.reserve(10);
  for (int i = 0; i < 20; ++i)
    sketch.count(entry_id{1});
  sketch.reserve(100);
  EXPECT_EQ(sketch.estimate(entry_id{1}), 15U);
  for (const std::uint64_t key : run_of(2, 1000))
    sketch.count(entry_id{key});
  EXPECT_EQ(sketch.estimate(entry_id{1}), 7U);
}

TEST(policy, history_survives_growth_and_a_clock_past_32_bits) {
  constexpr std::uint64_t now = std::uint64_t{5} << 40U;
  history departed;
  departed.remember(entry_id{1}, {now - 1024, 4}, now);
  departed.reserve(100'000, now);
  const history::memory known = departed.take(entry_id{1}, now).value();
  EXPECT_EQ(known.last_use, now - 1024);
  EXPECT_EQ(known.score, 4);
  EXPECT_FALSE(departed.take(entry_id{1}, now));
}

TEST(policy, adaptive_follows_one_workload_after_another) {
  // The larger cache is judged from a sample of its keys.
  for (const std::size_t size : {200U, 2500U}) {
    driver cache{"adaptive", size};
    EXPECT_GT(cache.ask(quick_reuse(0, 10 * size, size / 3)), 40) << size;
    cache.ask(run_of(1'000'000, size * 3 / 2, 20));
    EXPECT_GT(cache.ask(run_of(1'000'000, size * 3 / 2, 2)), 55) << size;
    cache.ask(quick_reuse(2'000'000, 15 * size, size / 3));
    EXPECT_GT(cache.ask(quick_reuse(3'000'000, 5 * size, size / 3)), 45) << size;
  }
}

TEST(policy, adaptive_counts_uses_when_popularity_is_steady) {
  const keys trace = zipf(0, 50'000, 100'000);
  EXPECT_GT(driver("adaptive", 200).ask(trace), driver("lirs", 200).ask(trace) + 1);
}

TEST(policy, adaptive_becomes_lru_for_sweeps_back_and_forth) {
  keys trace = run_of(0, 400);
  for (std::uint64_t key = 400; key-- > 0;)
    trace.push_back(key);
  driver cache{"adaptive", 200};
  for (int round = 0; round < 5; ++round)
    cache.ask(trace);
  EXPECT_GT(cache.ask(trace), 48);
}

TEST(policy, adaptive_lets_go_of_keys_that_were_once_popular) {
  driver cache{"adaptive", 200};
  cache.ask(zipf(0, 5000, 40'000));
  const keys next = zipf(1'000'000, 5000, 10'000);
  EXPECT_GT(cache.ask(next), driver("lru", 200).ask(next));
}

TEST(policy, a_burst_of_uses_counts_as_one_until_it_has_lasted) {
  for (const int uses : {5, 500}) {
    scored_policy policy{10, {.window = 0.5F, .half_life = 64, .burst = 1}};
    for (const std::uint64_t key : run_of(0, 10))
      policy.miss({entry_id{key}});
    for (int i = 0; i < uses; ++i)
      policy.hit(entry_id{9});
    for (const std::uint64_t key : run_of(10, 6)) {
      policy.miss({entry_id{key}});
      policy.evict(policy.victim().value());
    }
    EXPECT_EQ(policy.holds(entry_id{9}), uses == 500);
  }
}

TEST(policy, a_low_score_goes_before_a_stale_entry_with_a_high_one) {
  scored_policy policy{10, {.window = 0.1F, .half_life = 64, .burst = 0}};
  policy.miss({entry_id{0}});
  for (int i = 0; i < 9; ++i)
    policy.hit(entry_id{0});
  for (const std::uint64_t key : run_of(1, 9))
    policy.miss({entry_id{key}});
  policy.hit(entry_id{9});
  policy.hit(entry_id{9});
  policy.miss({entry_id{10}});
  EXPECT_THAT(static_cast<std::uint64_t>(policy.victim().value()),
              testing::AllOf(testing::Ge(1U), testing::Le(8U)));
}

TEST(policy, the_contest_gives_no_credit_for_keeping_erased_keys) {
  for (const bool erased : {false, true}) {
    scored_policy cache{100, strategy_contest::opening()};
    for (const std::uint64_t key : run_of(0, 100))
      cache.miss({entry_id{key}});
    strategy_contest contest{cache};
    for (const std::uint64_t key : quick_reuse(1000, 1000, 20)) {
      contest.used(entry_id{key});
      contest.added(entry_id{key});
      contest.removed(entry_id{key}, !erased);
    }
    EXPECT_EQ(contest.leader().window == strategy_contest::opening().window, erased);
  }
}

class scan_resistant : public testing::TestWithParam<std::string> {};

TEST_P(scan_resistant, keeps_hot_keys_through_a_scan_even_far_below_its_capacity) {
  for (const std::uint64_t told : {std::uint64_t{500}, largest_node}) {
    driver cache{GetParam(), 500, told};
    cache.ask(run_of(10'000, 600));
    cache.ask(run_of(0, 300, 6));
    cache.ask(run_of(20'000, 3000));
    EXPECT_GT(cache.ask(run_of(0, 300)), 90) << told;
  }
}

TEST_P(scan_resistant, keeps_part_of_a_loop_that_does_not_fit) {
  for (const std::uint64_t told : {std::uint64_t{500}, largest_node})
    EXPECT_GT(driver(GetParam(), 500, told).ask(run_of(0, 1000, 10)), 35) << told;
}

TEST_P(scan_resistant, gives_a_heavy_newcomer_its_turn) {
  driver cache{GetParam(), 500};
  cache.ask(run_of(0, 500, 3));
  cache.write(1000, 100);
  EXPECT_TRUE(cache.has(1000));
}

INSTANTIATE_TEST_SUITE_P(policies, scan_resistant,
                         testing::Values("adaptive", "lirs", "w-tinylfu"));

class any_policy : public testing::TestWithParam<std::string> {
protected:
  keys churn(std::uint64_t bound, std::uint64_t told_capacity) const {
    std::mt19937_64 random{bound};
    driver cache{GetParam(), bound, told_capacity};
    keys victims;
    for (int step = 1; step <= 20'000; ++step) {
      const std::uint64_t key = random() % (1 + random() % 3000);
      const std::uint64_t choice = random() % 10;
      if (step % 7000 == 0)
        std::ranges::copy(cache.drain(), std::back_inserter(victims));
      else if (choice == 0 && cache.has(key))
        cache.erase(key);
      else if (choice == 0)
        cache.seed(key);
      else if (choice < 4)
        cache.write(key, std::uint64_t{1} << (random() % 9), 1ms * (random() % 5000));
      else
        cache.ask({key});
    }
    std::ranges::copy(cache.drain(), std::back_inserter(victims));
    return victims;
  }
};

TEST_P(any_policy, names_present_entries_and_the_same_ones_every_time) {
  for (const std::uint64_t bound : {1U, 2U, 300U, 20'000U})
    EXPECT_EQ(churn(bound, bound), churn(bound, bound)) << bound;
  EXPECT_FALSE(churn(5000, largest_node).empty());
}

// A step that walked the entries would make this take hours.
TEST_P(any_policy, stays_small_and_quick_with_many_entries_and_more_that_have_left) {
  const auto allocated = [] { return ::mallinfo2().uordblks + ::mallinfo2().hblkhd; };
  constexpr std::uint64_t entries = 250'000;
  const std::size_t before = allocated();
  const auto policy = find_policy(GetParam())(largest_node);
  for (std::uint64_t key = 0; key < 4 * entries; ++key) {
    policy->miss({entry_id{key}, 100, std::chrono::system_clock::time_point{1ms * (key / 8)}});
    if (key % 2 == 0)
      policy->hit(entry_id{key});
    if (key >= entries)
      policy->evict(policy->victim().value());
  }
  EXPECT_LT(allocated() - before, 64 * entries);
}

INSTANTIATE_TEST_SUITE_P(policies, any_policy,
                         testing::Values("adaptive", "fifo", "lfu", "lirs", "lru", "ttl",
                                         "w-tinylfu"));

} // namespace
} // namespace keyward::test

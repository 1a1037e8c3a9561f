#include <keyward/local_cache.hpp>

#include "docs/examples/threshold_policy.hpp"
#include "tests/support/scratch.hpp"

#include <map>

namespace keyward::test {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;
using testing::Pair;
using testing::UnorderedElementsAre;
using words = local_cache<std::string, std::string>;

static_assert(std::ranges::forward_range<const words>);

std::uint64_t value_size(const std::string&, const std::string& value) {
  return value.size();
}

/// Writes down what it is told, and never chooses.
class listener : public eviction_policy {
public:
  explicit listener(std::vector<std::string>& heard) : heard_{heard} {}

  void hit(entry_id) override { heard_.emplace_back("hit"); }
  void miss(const entry_info& added) override { note("miss", added); }
  void update(const entry_info& changed) override { note("update", changed); }
  void seed(const entry_info& found) override { note("seed", found); }
  void evict(entry_id) override { heard_.emplace_back("evict"); }
  std::optional<entry_id> victim() override { return std::nullopt; }

private:
  void note(const std::string& call, const entry_info& entry) {
    heard_.push_back(call + ' ' + std::to_string(entry.weight) + (entry.expires ? " expires" : ""));
  }

  std::vector<std::string>& heard_;
};

class local : public testing::Test {
protected:
  std::chrono::system_clock::time_point now{500'000h + 123us};
  time_source clock = [this] { return now; };
};

TEST_F(local, works_like_a_map) {
  words cache;
  EXPECT_TRUE(cache.set("a", "1"));
  cache.set("b", "2");
  cache.set("a", "3");
  EXPECT_EQ(cache.lookup("a"), "3");
  EXPECT_EQ(cache.lookup("c"), std::nullopt);
  EXPECT_EQ(cache.lookup("b", "fallback"), "2");
  EXPECT_EQ(cache.lookup("c", "fallback"), "fallback");
  EXPECT_THAT(cache, UnorderedElementsAre(Pair("a", "3"), Pair("b", "2")));

  EXPECT_TRUE(cache.erase("a"));
  EXPECT_FALSE(cache.erase("a"));
  words moved = std::move(cache);
  EXPECT_TRUE(moved.has("b"));
  EXPECT_EQ(moved.size(), 1U);
  moved.clear();
  EXPECT_TRUE(moved.empty());
}

TEST_F(local, tells_the_policy_of_uses_but_not_of_looks) {
  std::vector<std::string> heard;
  const policy_factory listening = [&](std::uint64_t capacity) {
    EXPECT_EQ(capacity, 99U);
    return std::make_unique<listener>(heard);
  };
  words cache{{.policy = listening, .max_bytes = 99, .weigher = value_size, .clock = clock}};
  cache.seed({{"a", "1"}});
  cache.set("b", "22");
  cache.set("b", "333", 1s);
  EXPECT_TRUE(cache.lookup("a"));
  EXPECT_TRUE(cache.has("a"));
  EXPECT_EQ(std::ranges::distance(cache.begin(), cache.end()), 2);
  now += 1s;
  cache.erase("a");
  EXPECT_THAT(heard, ElementsAre("seed 1", "miss 2", "update 3 expires", "hit", "evict", "evict"));
}

TEST_F(local, seed_replaces_the_contents_and_keeps_the_bound) {
  words cache{{.policy = "fifo", .max_entries = 2}};
  cache.set("old", "0");
  cache.seed({{"a", "1"}});
  EXPECT_THAT(cache, ElementsAre(Pair("a", "1")));
  cache.seed(std::map<std::string, std::string>{{"x", "1"}, {"y", "2"}, {"z", "3"}});
  EXPECT_THAT(cache, UnorderedElementsAre(Pair("y", "2"), Pair("z", "3")));
}

TEST_F(local, keeps_both_bounds) {
  words cache{{.policy = "lru", .max_entries = 3, .max_bytes = 10, .weigher = value_size}};
  for (const char* key : {"a", "b", "c", "d"})
    cache.set(key, "..");
  EXPECT_EQ(cache.size(), 3U);
  cache.set("c", "123456789");
  EXPECT_THAT(cache, ElementsAre(Pair("c", "123456789")));
}

TEST_F(local, a_value_that_could_never_fit_displaces_only_its_own_key) {
  words cache{{.max_bytes = 10, .weigher = value_size}};
  cache.seed({{"a", "1"}, {"b", "2"}});
  EXPECT_FALSE(cache.set("a", "eleven bytes"));
  EXPECT_THAT(cache, ElementsAre(Pair("b", "2")));
}

TEST_F(local, the_default_weigher_counts_the_elements_of_containers) {
  local_cache<int, std::vector<std::string>> cache{{.max_bytes = 2500}};
  for (int key = 0; key < 5; ++key)
    cache.set(key, {std::string(500, 'x'), std::string(500, 'y')});
  EXPECT_EQ(cache.size(), 2U);
}

TEST_F(local, reads_through_once) {
  words cache;
  EXPECT_EQ(cache.get_or_load("a", [](const std::string& key) { return key + "!"; }), "a!");
  EXPECT_EQ(cache.get_or_load("a", [] { return "again"; }), "a!");
}

TEST_F(local, a_loader_that_throws_stores_nothing) {
  words cache;
  const auto broken = []() -> std::string { throw error{errc::unreachable, "no database"}; };
  EXPECT_FAILS(cache.get_or_load("a", broken), errc::unreachable);
  EXPECT_TRUE(cache.empty());
}

TEST_F(local, a_loader_may_use_the_cache) {
  local_cache<int, std::uint64_t> cache{{.policy = "lru", .max_entries = 3}};
  std::function<std::uint64_t(int)> fibonacci = [&](int n) -> std::uint64_t {
    if (n < 2)
      return 1;
    const std::uint64_t before_last = cache.get_or_load(n - 2, fibonacci);
    return before_last + cache.get_or_load(n - 1, fibonacci);
  };
  EXPECT_EQ(cache.get_or_load(49, fibonacci), 12'586'269'025U);
  EXPECT_EQ(cache.size(), 3U);
}

TEST_F(local, expiry_after_write_ignores_reads_and_restarts_on_a_write) {
  words cache{{.expire_after_write = 10s, .clock = clock}};
  cache.seed({{"read", "1"}, {"written", "1"}});
  now += 10s - 1ms;
  EXPECT_TRUE(cache.lookup("read"));
  cache.set("written", "2");
  now += 1ms;
  EXPECT_THAT(cache, ElementsAre(Pair("written", "2")));
}

TEST_F(local, expiry_after_access_is_put_off_by_lookups_but_not_past_the_writes_deadline) {
  words cache{{.expire_after_write = 15s, .expire_after_access = 10s, .clock = clock}};
  cache.seed({{"used", "1"}, {"looked at", "1"}});
  now += 9s;
  EXPECT_TRUE(cache.lookup("used"));
  EXPECT_TRUE(cache.has("looked at"));
  now += 5s;
  EXPECT_FALSE(cache.has("looked at"));
  EXPECT_TRUE(cache.lookup("used"));
  now += 1s;
  EXPECT_FALSE(cache.lookup("used"));
}

TEST_F(local, an_entrys_own_ttl_holds_until_the_next_write) {
  words cache{{.expire_after_write = 10s, .clock = clock}};
  cache.set("short", "1", 1s);
  cache.set("endless", "1", std::chrono::milliseconds::max());
  cache.set("rewritten", "1", 1s);
  cache.set("rewritten", "2");
  now += 1s;
  EXPECT_FALSE(cache.erase("short"));
  EXPECT_TRUE(cache.has("rewritten"));
  now += 9s;
  EXPECT_EQ(cache.size(), 1U);
}

TEST_F(local, expired_entries_are_freed_without_being_read) {
  local_cache<int, std::shared_ptr<int>> cache{{.clock = clock}};
  const auto shared = std::make_shared<int>();
  cache.set(1, shared, 1s);
  cache.set(2, shared, 2s);
  now += 1s;
  cache.set(3, nullptr);
  EXPECT_EQ(shared.use_count(), 2);
  now += 1s;
  cache.reclaim();
  EXPECT_EQ(shared.use_count(), 1);
}

TEST_F(local, reads_leave_iterators_valid_while_entries_expire) {
  words cache{{.expire_after_write = 1s, .clock = clock}};
  cache.seed({{"a", "same"}, {"b", "same"}});
  auto at = cache.begin();
  now += 1s;
  EXPECT_FALSE(cache.lookup(at->first));
  EXPECT_EQ(at->second, "same");
  EXPECT_EQ(++at, cache.end());
}

TEST_F(local, under_every_policy_expired_entries_go_before_live_ones) {
  for (const std::string& name : policy_names()) {
    words cache{{.policy = name, .max_entries = 2, .clock = clock}};
    cache.set("cold", "1");
    cache.set("hot", "1", 1s);
    EXPECT_TRUE(cache.lookup("hot"));
    now += 1s;
    cache.set("new", "1");
    EXPECT_THAT(cache, UnorderedElementsAre(Pair("cold", "1"), Pair("new", "1"))) << name;
  }
}

TEST_F(local, keys_whose_hashes_collide_stay_apart) {
  struct one_hash {
    std::size_t operator()(int) const { return 7; }
  };
  local_cache<int, int, one_hash> cache{{.policy = "lru", .max_entries = 2}};
  for (int key = 0; key < 6; ++key)
    cache.set(key, -key);
  EXPECT_THAT(cache, UnorderedElementsAre(Pair(4, -4), Pair(5, -5)));
}

TEST_F(local, keeps_everything_if_the_policy_names_no_victim) {
  words cache{{.policy = "unbounded", .max_entries = 1}};
  cache.seed({{"a", "1"}, {"b", "2"}});
  EXPECT_EQ(cache.size(), 2U);
}

TEST_F(local, the_tutorials_policy_keeps_the_threshold_and_the_newest_entry) {
  local_cache<int, int> cache{{.policy = policy_of<threshold_policy>(), .max_entries = 3}};
  cache.seed({{-1, 0}, {-2, 0}, {-3, 0}, {-4, 0}});
  for (int key = 0; key < 50; ++key) {
    EXPECT_TRUE(cache.set(key, key));
    EXPECT_EQ(cache.size(), 3U);
  }
}

TEST_F(local, a_policy_that_names_an_absent_entry_is_reported) {
  struct forgetful : threshold_policy {
    std::optional<entry_id> victim() override { return entry_id{1}; }
  };
  words cache{{.policy = policy_of<forgetful>(), .max_entries = 1}};
  cache.set("a", "1");
  EXPECT_FAILS(cache.set("b", "2"), errc::invalid_input, "not in the cache");
  EXPECT_EQ(cache.lookup("a"), "1");
}

TEST_F(local, an_entry_that_the_policy_throws_on_is_not_stored) {
  struct refusing : threshold_policy {
    void miss(const entry_info&) override { throw error{errc::full, "no"}; }
  };
  words cache{{.policy = policy_of<refusing>()}};
  EXPECT_FAILS(cache.set("a", "1"), errc::full);
  EXPECT_FALSE(cache.has("a"));
  cache.seed({{"a", "2"}});
  EXPECT_EQ(cache.lookup("a"), "2");
}

TEST_F(local, counts_and_tells_of_every_removal_with_its_cause) {
  using enum removal_cause;
  std::chrono::system_clock::time_point time;
  std::vector<std::pair<std::string, removal_cause>> heard;
  words cache{{.policy = "lru",
               .max_bytes = 4,
               .weigher = value_size,
               .clock = [&] { return time; },
               .on_removal = [&](const std::string& key, const std::string& value,
                                 removal_cause why) { heard.emplace_back(key + value, why); }}};
  cache.set("a", "1");
  cache.set("a", "22");
  cache.set("b", "3", 1s);
  time += 1s;
  EXPECT_EQ(cache.lookup("b"), std::nullopt);
  EXPECT_EQ(cache.get_or_load("c", [] { return "444"; }), "444");
  EXPECT_EQ(cache.lookup("c"), "444");
  EXPECT_THROW(cache.get_or_load("d", []() -> std::string { throw std::range_error{""}; }),
               std::range_error);
  cache.erase("c");
  cache.set("e", "too large");
  EXPECT_THAT(heard, ElementsAre(Pair("a1", replaced), Pair("b3", expired), Pair("a22", evicted),
                                 Pair("c444", erased), Pair("etoo large", evicted)));
  EXPECT_THAT(cache.statistics(), testing::FieldsAre(1U, 3U, 2U, 1U, 2U, 1U));
}

TEST_F(local, a_listener_may_use_the_cache_and_may_throw) {
  std::optional<local_cache<int, std::unique_ptr<int>>> cache;
  std::vector<int> heard;
  const auto listen = [&](int key, const std::unique_ptr<int>& held, removal_cause /*why*/) {
    if (key == 1)
      cache->erase(2);
    heard.push_back(*held);
    if (key == 3)
      throw std::range_error{"mine"};
  };
  cache.emplace(decltype(cache)::value_type::options{.on_removal = listen});
  for (const int key : {1, 2, 3})
    cache->set(key, std::make_unique<int>(key));
  cache->erase(1);
  EXPECT_THROW(cache->clear(), std::range_error);
  EXPECT_THAT(heard, ElementsAre(1, 2, 3));
  EXPECT_TRUE(cache->empty());
}

TEST_F(local, refuses_options_that_make_no_sense) {
  EXPECT_FAILS(words({.max_entries = 0}), errc::invalid_input, "max_entries");
  EXPECT_FAILS(words({.max_bytes = 0}), errc::invalid_input, "max_bytes");
  EXPECT_FAILS(words({.expire_after_write = 0s}), errc::invalid_input, "expire_after_write");
  EXPECT_FAILS(words({.expire_after_access = -1s}), errc::invalid_input, "expire_after_access");
  EXPECT_FAILS(words({.policy = policy_factory{}}), errc::invalid_input, "policy_of");
  EXPECT_FAILS(words{}.set("a", "1", 0s), errc::invalid_input, "ttl");
}

} // namespace
} // namespace keyward::test

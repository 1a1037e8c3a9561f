// What both kinds of store promise.
#include "messages/stored/entry_key.hpp"
#include "storage/lmdb/lmdb_store.hpp"
#include "tests/support/scratch.hpp"
#include "tests/support/steps.hpp"

#include <random>

namespace keyward::test {
namespace {

class any_store : public testing::TestWithParam<std::string> {
protected:
  scratch_directory files;
  // Folding all the time, so that rows are met in every place that they can be.
  std::unique_ptr<store> owned =
      GetParam() == "memory"
          ? make_memory_store(2)
          : open_lmdb_store({files / "journal",
                             files / "table",
                             2,
                             {[](const std::exception& cause) { ADD_FAILURE() << cause.what(); }},
                             4096,
                             std::chrono::milliseconds{5}});
  store& it = *owned;
};

TEST_P(any_store, shows_a_change_only_once_it_is_committed) {
  it.apply(first_partition,
           save_changes{0, {change_of({live("a", "1")}), change_of({live("a", "2")})}});
  EXPECT_EQ(content_of(it, "a"), "absent");
  it.apply(first_partition, commit_through{1});
  EXPECT_EQ(content_of(it, "a"), "1");
  EXPECT_EQ(it.state(first_partition).tail.size(), 1U);
  EXPECT_EQ(it.find(partition_id{1}, "a"), std::nullopt);
}

TEST_P(any_store, a_later_owners_changes_replace_the_tail) {
  it.apply(first_partition, save_changes{0, {change_of({live("a", "lost")}), change_of({})}});
  it.apply(first_partition, save_changes{0, {change_of({live("a", "kept")}, 2)}});
  it.apply(first_partition, commit_through{1});
  EXPECT_EQ(content_of(it, "a"), "kept");
  EXPECT_EQ(it.state(first_partition).committed, (log_position{2, 1}));
  EXPECT_TRUE(it.state(first_partition).tail.empty());
}

TEST_P(any_store, counts_what_it_holds) {
  commit(it, {live("a", "12345"), live("b", "1"), marker(entry_kind::receipt, "r", 1)});
  EXPECT_EQ(it.usage(), (store_usage{2, 0, 8 + 2 * 64}));
  commit(it, {marker(entry_kind::tombstone, "a", 1), live("b", "123")});
  EXPECT_EQ(it.usage(), (store_usage{1, 1, 4 + 64}));
}

TEST_P(any_store, counts_tombstones_and_receipts_in_bytes) {
  commit(it, {marker(entry_kind::tombstone, "a", 1), marker(entry_kind::receipt, "rr", 1)});
  commit(it, {marker(entry_kind::receipt, "rr", 2)});
  commit(it, {marker(entry_kind::tombstone, "b", 1)}, partition_id{1});
  EXPECT_EQ(it.transients(), (transient_usage{2 * 65, 66}));
  commit(it, {live("a", "1")});
  EXPECT_EQ(it.transients_in(first_partition), (transient_usage{0, 66}));
}

TEST_P(any_store, counts_each_namespace) {
  const auto key = [](std::string_view space, std::string_view name) {
    return make_entry_key(space, name).stored;
  };
  commit(it, {live(key("a", "1"), "x"), live(key("ab", "1"), "x"), live(key("", "1"), "x")});
  commit(it, {live(key("a", "2"), "x")}, partition_id{1});
  commit(it, {{key("ab", "1"), std::nullopt}});
  EXPECT_EQ(it.usage_in("a"), (store_usage{2, 0, 2 * (64 + 4 + 1)}));
  EXPECT_EQ(it.usage_in("ab"), store_usage{});
  EXPECT_EQ(it.usage_in("").entries, 1U);
}

TEST_P(any_store, lists_exactly_the_entries_that_have_expired) {
  std::mt19937 random{11};
  std::map<std::string, int> deadlines;
  for (int now = 0; now < 1500; ++now) {
    row written = live("key " + std::to_string(random() % 60), "x");
    deadlines.erase(written.key);
    if (const auto choice = random() % 4; choice == 0)
      written.entry.reset();
    else if (choice > 1)
      written.entry->lifespan = {
          at_second(deadlines[written.key] = now + static_cast<int>(random() % 90))};
    commit(it, {written});
    if (now % 20 == 0)
      sync(it);
    std::vector<std::string> due;
    for (const auto& [key, second] : deadlines)
      if (second <= now)
        due.push_back(key);
    ASSERT_THAT(it.expired(first_partition, at_second(now), 100),
                testing::UnorderedElementsAreArray(due))
        << "at " << now;
  }
}

TEST_P(any_store, discards_old_tombstones_and_receipts_and_nothing_else) {
  commit(it, {marker(entry_kind::tombstone, "old", 5), marker(entry_kind::tombstone, "young", 15),
              marker(entry_kind::tombstone, "reborn", 5), marker(entry_kind::receipt, "spent", 15),
              marker(entry_kind::receipt, "fresh", 25)});
  sync(it);
  commit(it, {live("reborn", "alive")});
  it.discard(first_partition, {at_second(10), at_second(20)});
  ASSERT_TRUE(eventually([&] { return it.scan(first_partition, {}, 1 << 20).size() == 3; }));
  EXPECT_EQ(content_of(it, "reborn"), "alive");
  EXPECT_TRUE(it.find(first_partition, "young") && it.find(first_partition, "fresh"));
  EXPECT_EQ(it.usage().tombstones, 1U);
}

TEST_P(any_store, agrees_with_a_map_under_random_writes_and_scans) {
  std::mt19937 random{7};
  std::map<std::string, row> model;
  for (int step = 0; step < 3000; ++step) {
    const std::string key = std::string{"k\xff"} + std::to_string(random() % 200);
    if (random() % 3 == 0) {
      commit(it, {{key, std::nullopt}});
      model.erase(key);
    } else {
      commit(it, {model[key] = live(key, std::to_string(step))});
    }
    commit(it, {live(key, "other partition")}, partition_id{1});
    if (step % 50 != 0)
      continue;
    sync(it);
    std::vector<row> scanned;
    for (auto page = it.scan(first_partition, {}, 1500); !page.empty();
         page = it.scan(first_partition, page.back().key, 1500))
      scanned.insert(scanned.end(), page.begin(), page.end());
    ASSERT_TRUE(
        std::ranges::equal(scanned, model, {}, {}, [](const auto& each) { return each.second; }))
        << "at step " << step;
  }
}

INSTANTIATE_TEST_SUITE_P(, any_store, testing::Values("memory", "lmdb"),
                         [](const auto& chosen) { return chosen.param; });

} // namespace
} // namespace keyward::test

#include "actors/owner/draft.hpp"

#include "tests/support/scratch.hpp"
#include "tests/support/steps.hpp"

#include <deque>
#include <random>

namespace keyward::test {
namespace {

TEST(draft, shows_its_own_writes_over_the_store_however_far_commits_lag) {
  const auto disk = make_memory_store(1);
  draft rows;
  rows.take_up(*disk, first_partition, live("own", "value").entry.value());
  std::map<std::string, row> model;
  std::deque<change> uncommitted;
  std::uint64_t committed = 0;
  std::mt19937 random{5};
  for (int step = 0; step < 2000; ++step) {
    const std::string key = "e" + std::to_string(random() % 40);
    if (random() % 100 < (step / 200 % 2 == 0 ? 20U : 90U)) {
      rows.erase(key);
      model.erase(key);
    } else {
      rows.put(model[key] = live(key, std::to_string(step)));
    }
    if (random() % 3 == 0)
      uncommitted.push_back(rows.take_change(1).value());
    for (; !uncommitted.empty() && random() % 4 == 0; uncommitted.pop_front(), ++committed)
      commit(*disk, uncommitted.front().decode_rows());
    if (random() % 2 == 0)
      rows.note_committed(committed);

    const std::string asked = "e" + std::to_string(random() % 40);
    ASSERT_EQ(rows.get(asked), model.contains(asked) ? model[asked].entry : std::nullopt);
    for (const auto& [each, held] : model)
      ASSERT_EQ(rows.content_of(each), held.entry->content) << "at step " << step;
  }
}

TEST(draft, keeps_nothing_that_is_committed_or_that_was_the_last_keys) {
  const auto disk = make_memory_store(1);
  draft rows;
  rows.take_up(*disk, first_partition, {});
  for (const char* key : {"committed", "pending"}) {
    rows.put(live(key, "x"));
    EXPECT_EQ(rows.take_change(1).value().decode_rows(), std::vector{live(key, "x")});
  }
  EXPECT_FALSE(rows.take_change(1));
  // The store was given neither, so what it still shows comes from its own memory.
  rows.note_committed(1);
  EXPECT_FALSE(rows.get("committed"));
  EXPECT_TRUE(rows.get("pending"));
  rows.take_up(*disk, first_partition, {});
  EXPECT_FALSE(rows.get("pending"));
}

} // namespace
} // namespace keyward::test

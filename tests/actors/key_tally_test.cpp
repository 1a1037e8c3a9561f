#include "actors/shared/key_tally.hpp"

#include <gmock/gmock.h>

#include <random>

namespace keyward::test {
namespace {

using testing::ElementsAre;
using testing::IsEmpty;

TEST(key_tally, counts_a_few_events_exactly_and_forgets_them_in_time) {
  key_tally tally;
  tally.note("rare", 1);
  tally.note("common", 2, 2);
  tally.end_period();
  tally.note("common", 3);
  EXPECT_THAT(tally.leaders(), ElementsAre(measured_key{"common", 3}, measured_key{"rare", 1}));
  for (std::size_t i = 0; i < key_tally::periods; ++i)
    tally.end_period();
  EXPECT_THAT(tally.leaders(), ElementsAre(measured_key{"common", 1}));
  tally.end_period();
  EXPECT_THAT(tally.leaders(), IsEmpty());
}

TEST(key_tally, finds_the_few_hot_keys_among_many_though_they_come_in_step) {
  key_tally tally;
  std::mt19937 random{1};
  constexpr std::uint64_t events = 400'000;
  for (std::uint64_t serial = 0; serial < events; ++serial) {
    tally.note(serial % 8 == 1    ? "hot"
               : serial % 64 == 2 ? "warm"
                                  : std::to_string(random() % 100'000),
               serial);
    if (serial % (events / 4) == 0)
      tally.end_period();
  }
  EXPECT_FALSE(tally.counts_every_event());
  const std::vector<measured_key> leaders = tally.leaders();
  ASSERT_THAT(leaders.size(), testing::AllOf(testing::Ge(2U), testing::Le(key_tally::max_keys)));
  EXPECT_EQ(leaders[0].key, "hot");
  EXPECT_NEAR(static_cast<double>(leaders[0].amount), events / 8.0, events / 80.0);
  EXPECT_EQ(leaders[1].key, "warm");

  tally.end_period();
  tally.end_period();
  EXPECT_TRUE(tally.counts_every_event());
}

} // namespace
} // namespace keyward::test

#include "tests/support/linearizability.hpp"

#include <gtest/gtest.h>

namespace keyward::test {
namespace {

constexpr auto never = observed_call::never;

bool holds(std::vector<observed_call> history) {
  return is_linearizable(std::move(history), "");
}

TEST(checker, lets_overlapping_calls_go_in_either_order) {
  EXPECT_TRUE(holds({{0, 9, {}, "a"}, {1, 8, {}, "b"}, {2, 3, "b"}, {10, 11, "a"}}));
}

TEST(checker, refuses_a_stale_read) {
  EXPECT_FALSE(holds({{0, 1, {}, "a"}, {2, 3, ""}}));
}

TEST(checker, refuses_a_lost_update) {
  EXPECT_FALSE(holds({{0, 9, "", "a"}, {0, 9, "", "b"}}));
}

TEST(checker, lets_an_uncertain_write_happen_late_or_never_but_not_twice) {
  EXPECT_TRUE(holds({{0, never, {}, "a"}, {1, 2, ""}}));
  EXPECT_TRUE(holds({{0, never, {}, "a"}, {1, 2, {}, "b"}, {3, 4, "a"}}));
  EXPECT_FALSE(holds({{0, never, {}, "a"}, {1, 2, "a"}, {3, 4, {}, "b"}, {5, 6, "a"}}));
}

TEST(checker, refuses_a_value_that_nobody_wrote) {
  EXPECT_FALSE(holds({{0, 1, "said to be not applied"}}));
}

} // namespace
} // namespace keyward::test

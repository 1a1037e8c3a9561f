#include "node/lua/overrun_watch.hpp"

#include <gtest/gtest.h>

namespace keyward::lua::test {
namespace {

TEST(lua_overrun_watch, processor_time_that_no_step_explains_is_billed) {
  overrun_watch counting;
  overrun_watch hiding;
  EXPECT_EQ(hiding.steps_owed(0), 0U);
  // This spins until the thread has used up the allowance, however slow the machine is.
  while (hiding.steps_owed(0) == 0)
    ASSERT_EQ(counting.steps_owed(1'000'000'000), 0U);
}

} // namespace
} // namespace keyward::lua::test

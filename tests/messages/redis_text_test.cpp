#include "messages/text/redis_text.hpp"

#include "tests/support/scratch.hpp"

#include <limits>

namespace keyward {
namespace {

TEST(redis_text, a_float_is_printed_with_the_digits_that_redis_gives) {
  EXPECT_EQ(format_redis_float(1e49L), "9999999999999999999851322771794600628481167458304");
  EXPECT_EQ(format_redis_float(-10.5L), "-10.5");
  EXPECT_EQ(format_redis_float(6e-18L), "0.00000000000000001");
  EXPECT_EQ(format_redis_float(-4e-18L), "0");
  constexpr long double lowest = std::numeric_limits<long double>::lowest();
  EXPECT_EQ(parse_redis_float(format_redis_float(lowest)), lowest);
}

TEST(redis_text, a_costly_glob_is_refused_however_many_easy_keys_came_first) {
  const std::string glob = '*' + std::string(1000, 'a') + 'b';
  glob_matcher costly{glob};
  for (int i = 0; i < 20; ++i)
    EXPECT_FALSE(costly.matches(std::string(65'536, 'x')));
  EXPECT_FAILS(costly.matches(std::string(65'536, 'a')), errc::too_big, "64 steps");
}

} // namespace
} // namespace keyward

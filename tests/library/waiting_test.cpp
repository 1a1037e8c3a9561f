#include <keyward/waiting.hpp>

#include "tests/support/scratch.hpp"

#include <thread>

namespace keyward::test {
namespace {

using namespace std::chrono_literals;

TEST(waiting, a_timeout_ends_the_wait_and_not_the_call) {
  const promise<int> slow;
  EXPECT_FALSE(slow.result().wait_for(1ms));
  EXPECT_EQ(with_timeout(slow.result(), 1ms).get(), std::nullopt);
  const auto patient = with_timeout(slow.result(), std::chrono::hours::max());
  for (int again = 0; again < 3; ++again)
    EXPECT_EQ(with_timeout(slow.result(), 1ms).get(), std::nullopt);
  const std::jthread other{[&] { slow.set_value(7); }};
  EXPECT_TRUE(slow.result().wait_for(std::chrono::hours::max()));
  EXPECT_EQ(patient.get(), 7);
  EXPECT_EQ(with_timeout(slow.result(), -1s).get(), 7);
}

TEST(waiting, a_timeout_passes_on_a_failure_and_takes_a_call_with_no_result) {
  const promise<void> call;
  EXPECT_FALSE(with_timeout(call.result(), 0s).get());
  const pending<bool> waiting = with_timeout(call.result(), 1h);
  call.set_error({errc::full, "no room"});
  EXPECT_FAILS(waiting.get(), errc::full);
}

TEST(waiting, for_all_ends_only_with_the_last_and_fails_as_the_first_in_the_list) {
  const promise<int> number;
  const promise<void> nothing;
  const promise<std::string> text;
  const auto mixed = when_all(number.result(), nothing.result(), text.result());
  text.set_value("a");
  number.set_value(1);
  EXPECT_FALSE(mixed.ready());
  nothing.set_value();
  EXPECT_EQ(mixed.get(), std::tuple(1, std::monostate{}, "a"));

  const std::array<promise<int>, 2> calls;
  const auto both = when_all(std::vector{calls[0].result(), calls[1].result()});
  calls[1].set_error({errc::full, ""});
  EXPECT_FALSE(both.ready());
  calls[0].set_error({errc::denied, ""});
  EXPECT_FAILS(both.get(), errc::denied);
  EXPECT_THAT(when_all(std::vector<pending<int>>{}).get(), testing::IsEmpty());
}

TEST(waiting, for_any_names_the_first_and_leaves_nothing_with_the_others) {
  const promise<int> never;
  const promise<void> soon;
  const auto token = std::make_shared<int>();
  {
    const pending<std::size_t> first = when_any(never.result(), soon.result());
    first.then([token](const auto& /*done*/) {});
    soon.set_error({errc::full, ""});
    EXPECT_EQ(first.get(), 1U);
  }
  EXPECT_EQ(token.use_count(), 1);
  EXPECT_FAILS(when_any(std::vector<pending<int>>{}).get(), errc::invalid_input);
}

} // namespace
} // namespace keyward::test

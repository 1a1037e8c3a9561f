#include <keyward/pending.hpp>

#include "tests/support/scratch.hpp"

#include <thread>

namespace keyward {
namespace {

pending<int> doubled(pending<int> input, std::shared_ptr<int> /*kept*/ = {}) {
  co_return 2 * co_await input;
}

TEST(pending, can_be_awaited_waited_for_and_given_a_callback) {
  const promise<int> source;
  const pending<int> result = doubled(source.result());
  std::vector<int> seen;
  result.then([&](const pending<int>& done) { seen.push_back(done.get()); });
  EXPECT_FALSE(result.ready());

  std::thread producer{[&] { source.set_value(21); }};
  EXPECT_EQ(result.get(), 42);
  producer.join();
  result.then([&](const pending<int>& done) { seen.push_back(done.get()); });
  EXPECT_THAT(seen, testing::ElementsAre(42, 42));
}

TEST(pending, carries_exceptions_through_coroutines) {
  const promise<int> source;
  const pending<int> result = doubled(doubled(source.result()));
  source.set_error({errc::full, "no room"});
  source.set_value(1);
  EXPECT_FAILS(result.get(), errc::full, "no room");
}

TEST(pending, an_abandoned_promise_fails_its_waiters) {
  const pending<int> result = doubled(promise<int>{}.result());
  EXPECT_FAILS(result.get(), errc::closed);
}

TEST(pending, a_coroutine_has_let_go_of_its_arguments_when_it_is_ready) {
  const promise<int> source;
  const auto argument = std::make_shared<int>();
  long holders = 0;
  doubled(source.result(), argument).then([&](const auto&) { holders = argument.use_count(); });
  source.set_value(1);
  EXPECT_EQ(holders, 1);
}

} // namespace
} // namespace keyward

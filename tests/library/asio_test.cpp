#include <keyward/asio.hpp>
#include <keyward/keyward.hpp>

#include "tests/support/scratch.hpp"

#include <boost/asio/bind_executor.hpp>
#include <boost/asio/co_spawn.hpp>
#include <boost/asio/io_context.hpp>

#include <thread>

namespace keyward::test {
namespace {

TEST(in_asio, a_handler_runs_on_its_executor_which_waits_for_the_call) {
  boost::asio::io_context io;
  const promise<int> slow;
  int got = 0;
  async_wait(slow.result(), boost::asio::bind_executor(io, [&](const pending<int>& done) {
               EXPECT_TRUE(io.get_executor().running_in_this_thread());
               got = done.get();
             }));
  io.poll();
  EXPECT_FALSE(io.stopped());
  const std::jthread other{[&] { slow.set_value(7); }};
  io.run();
  EXPECT_EQ(got, 7);
}

#ifdef BOOST_ASIO_HAS_CO_AWAIT

boost::asio::awaitable<void> use_cache(cache it, boost::asio::io_context& io) {
  const updated first = co_await as_awaitable(it.update("k", 1));
  EXPECT_TRUE(first.applied && io.get_executor().running_in_this_thread());
  const watcher changes = co_await as_awaitable(it.watch());
  const pending<value> refused = it.latest(std::string(70'000, 'k'));
  co_await as_awaitable(refused);
}

TEST(in_asio, a_coroutine_awaits_results_and_failures) {
  boost::asio::io_context io;
  std::exception_ptr ending;
  boost::asio::co_spawn(io, use_cache(make_cache(), io),
                        [&](std::exception_ptr thrown) { ending = std::move(thrown); });
  io.run();
  ASSERT_TRUE(ending);
  EXPECT_FAILS(std::rethrow_exception(ending), errc::too_big);
}

#endif

} // namespace
} // namespace keyward::test

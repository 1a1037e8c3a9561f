#include "tests/support/any_source.hpp"
#include "tests/support/test_cluster.hpp"

#include <csignal>
#include <thread>

namespace keyward::test {
namespace {

using namespace std::chrono_literals;

class locking : public any_source {};
INSTANTIATE_FOR_EVERY_SOURCE(locking);

TEST_P(locking, keeps_others_out_until_it_is_released_or_destroyed) {
  const cache mine = start();
  const cache theirs = client(1);
  const held_lock first = mine.lock("job").get();
  EXPECT_TRUE(first.is_held());
  EXPECT_FALSE(theirs.try_lock("job").get());
  EXPECT_FAILS(theirs.lock("job", {.wait = 20ms}).get(), errc::contended);
  std::stop_source stop;
  const auto cancelled = theirs.lock("job", {}, stop.get_token());
  stop.request_stop();
  EXPECT_FAILS(cancelled.get(), errc::cancelled);

  EXPECT_TRUE(first.release().get());
  EXPECT_FALSE(first.is_held() || first.lost().get());
  std::optional<held_lock> second = theirs.lock("job").get();
  EXPECT_GT(second->token(), first.token());
  EXPECT_FALSE(first.release().get());
  EXPECT_FALSE(mine.try_lock("job").get());
  second.reset();
  EXPECT_TRUE(mine.lock("job", {.wait = 30s}).get().is_held());
  EXPECT_FAILS(mine.lock("other", {.ttl = 1ms}).get(), errc::invalid_input, "100 ms");
}

TEST_P(locking, renews_itself_and_says_when_its_key_has_gone) {
  const cache locks = start();
  const held_lock held = locks.lock("job", {.ttl = 3s}).get();
  const watcher changes = locks.watch({.keys = "job"}).get();
  advance(2s);
  EXPECT_EQ(changes.next().get().kind, event_kind::set);
  advance(2s);
  EXPECT_FALSE(client(1).try_lock("job").get());

  locks.erase("job").get();
  const held_lock next = client(1).lock("job").get();
  EXPECT_TRUE(held.lost().get());
  EXPECT_FALSE(held.is_held() || held.release().get());
  EXPECT_GT(next.token(), held.token());
  EXPECT_TRUE(next.release().get());
}

TEST_P(locking, reaches_one_who_waits_while_another_keeps_taking_it_again) {
  const cache eager = start();
  std::optional<held_lock> held = eager.lock("job").get();
  const auto waiting = client(1).lock("job", {.wait = 60s});
  while (!waiting.wait_for(20ms)) {
    held.reset();
    held = eager.try_lock("job", {.wait = 100ms}).get();
  }
  EXPECT_TRUE(waiting.get().is_held());
}

TEST(lock, is_lost_when_no_node_answers_and_its_token_grows_across_a_restart) {
  test_cluster node{1};
  const cache locks = make_cache(connect(node.addresses()));
  const held_lock held = locks.lock("job", {.ttl = 1s}).get();
  EXPECT_EQ(node.via(0)({"SET", "job", "mine", "NX", "PX", "100"}), "nil");
  node.stop(0, SIGKILL);
  EXPECT_TRUE(held.lost().get());
  node.start(0);
  EXPECT_GT(locks.lock("job").get().token(), held.token());
  EXPECT_FALSE(held.is_held());
}

TEST(lock, has_one_holder_at_a_time_with_growing_tokens_while_its_owner_is_killed) {
  test_cluster cluster{3};
  std::mutex mutex;
  std::vector<std::int64_t> tokens;
  std::atomic<int> inside = 0;
  const auto work = [&](const std::stop_token& stop, std::size_t via) {
    const cache locks = make_cache(connect(cluster.addresses(via)));
    while (!stop.stop_requested()) {
      const held_lock held = locks.lock("job").get();
      EXPECT_EQ(++inside, 1);
      locks.latest("job").get();
      const std::scoped_lock lock{mutex};
      tokens.push_back(held.token());
      --inside;
    }
  };
  const auto grants = [&] {
    const std::scoped_lock lock{mutex};
    return tokens.size();
  };
  const auto goes_on = [&] {
    return eventually([&, before = grants()] { return grants() >= before + 20; });
  };
  {
    const std::array workers{std::jthread{work, 0U}, std::jthread{work, 1U},
                             std::jthread{work, 2U}};
    EXPECT_TRUE(goes_on());
    cluster.stop(cluster.replicas_of("job")[0], SIGKILL);
    EXPECT_TRUE(goes_on());
  }
  EXPECT_EQ(std::ranges::adjacent_find(tokens, std::greater_equal{}), tokens.end());
}

} // namespace
} // namespace keyward::test

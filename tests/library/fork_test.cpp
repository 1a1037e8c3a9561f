#include <keyward/keyward.hpp>

#include "tests/support/test_cluster.hpp"

#include <sys/wait.h>
#include <unistd.h>

namespace keyward::test {
namespace {

/// Whether `check` finds no fault in a child process.
bool passes_in_child(const std::function<void()>& check) {
  const pid_t child = ::fork();
  if (child == 0) {
    ::alarm(30);
    check();
    std::_Exit(testing::Test::HasFailure() ? 1 : 0);
  }
  int status = 0;
  return ::waitpid(child, &status, 0) == child && status == 0;
}

TEST(forking, all_that_the_parent_made_fails_at_once_and_stays_the_parents) {
  const test_cluster node{1};
  const scratch_directory files;
  std::vector sources{in_memory(), open(files / "data"), connect(node.addresses())};
  for (std::shared_ptr<coordinator>& source : sources) {
    std::optional caches = std::pair{make_cache(source), make_cache(source, follower{})};
    const cache& it = caches->first;
    it.set("k", 1).get();
    ASSERT_EQ(caches->second("k").get(), 1);
    std::optional made =
        std::tuple{it.lock("job").get(), it.watch({.keys = "k"}).get(), it.mirror().get()};
    const auto& [held, changes, all] = *made;
    const pending<watch_event> waiting = changes.next();
    EXPECT_TRUE(passes_in_child([&] {
      EXPECT_FAILS(it("k").get(), errc::closed, "fork");
      EXPECT_FAILS(caches->second("k").get(), errc::closed, "fork");
      EXPECT_FAILS(source->set_cache_value("k", 2, M::any()).get(), errc::closed, "fork");
      EXPECT_FAILS(source->scan({}, {}).get(), errc::closed, "fork");
      EXPECT_FAILS(waiting.get(), errc::closed, "fork");
      EXPECT_FAILS(std::get<1>(*made).next().get(), errc::closed, "fork");
      EXPECT_FAILS(std::get<2>(*made)("k"), errc::closed, "fork");
      EXPECT_FALSE(std::get<0>(*made).is_held());
      made.reset();
      caches.reset();
      source.reset();
    }));
    EXPECT_TRUE(held.release().get());
    it.set("k", 3).get();
    EXPECT_EQ(waiting.get().value, 3);
  }
}

TEST(forking, a_child_can_make_a_cache_of_its_own) {
#ifdef __SANITIZE_ADDRESS__
  GTEST_SKIP() << "the sanitizer's allocator is not safe across fork";
#endif
  const test_cluster node{1};
  const cache parents = make_cache(connect(node.addresses()));
  ASSERT_EQ(
      with_timeout(parents.get_or_load("first", [] { return 1; }), std::chrono::hours{1}).get(), 1);
  EXPECT_TRUE(passes_in_child([&] {
    const cache own = make_cache(connect(node.addresses()));
    EXPECT_EQ(own.get_or_load("second", [] { return 2; }).get(), 2);
    const promise<void> never;
    EXPECT_FALSE(with_timeout(never.result(), std::chrono::milliseconds{1}).get());
  }));
  EXPECT_EQ(parents("second").get(), 2);
}

} // namespace
} // namespace keyward::test

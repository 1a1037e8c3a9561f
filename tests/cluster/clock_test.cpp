// A real node whose wall clock is wrong.
#include <keyward/notation.hpp>

#include "tests/support/test_cluster.hpp"

#include <csignal>

namespace keyward::test {
namespace {

class a_wrong_clock : public testing::Test {
protected:
  static constexpr std::size_t wrong = 2;

  void restart_with_error(int seconds) {
    set_error(seconds);
    cluster.set_environment(wrong, {"LD_PRELOAD=" KEYWARD_BUILD_DIR "/tests/libfake_clock.so",
                                    "ASAN_OPTIONS=verify_asan_link_order=0",
                                    "FAKE_CLOCK=" + files / "error"});
    cluster.stop(wrong, SIGKILL);
    cluster.start(wrong);
    cluster.settle();
  }

  void set_error(int seconds) const {
    std::filesystem::rename(files.write("next", std::to_string(seconds)), files / "error");
  }

  [[nodiscard]] bool is_warned_of_by(std::size_t node) const {
    return to_notation(cluster.status(node)["warnings"])
               .find("clock of member " + cluster.id(wrong)) != std::string::npos;
  }

  /// Through the first node, and then in vain through the others.
  void take_locks(const std::string& prefix) const {
    std::array clients{cluster.via(0), cluster.via(1), cluster.via(wrong)};
    for (int i = 0; i < 40; ++i) {
      const std::string lock = prefix + std::to_string(i);
      ASSERT_EQ(clients[0]({"SET", lock, "first", "NX", "EX", "100"}), "+OK");
      for (raw_client& each : clients) {
        ASSERT_EQ(each({"SET", lock, "second", "NX"}), "nil");
        ASSERT_EQ(each({"GET", lock}), "$first");
        ASSERT_THAT(each({"TTL", lock}), testing::MatchesRegex(":(100|9[0-9])"));
      }
    }
  }

  scratch_directory files;
  test_cluster cluster{3};
};

TEST_F(a_wrong_clock, that_steps_ahead_and_back_is_named_and_ends_nothing_early) {
  restart_with_error(0);
  take_locks("before");
  set_error(300);
  for (std::size_t node = 0; node < 3; ++node) {
    EXPECT_TRUE(eventually([&] { return is_warned_of_by(node); }));
    EXPECT_TRUE(cluster.comes_to_log(node, "s ahead of the time that this node keeps"));
  }
  take_locks("during");
  set_error(0);
  EXPECT_TRUE(eventually([&] { return !is_warned_of_by(0); }));
  take_locks("after");
  for (int i = 0; i < 40; ++i)
    EXPECT_EQ(cluster.via(wrong)({"SETNX", "before" + std::to_string(i), "x"}), ":0");
}

TEST_F(a_wrong_clock, that_is_slow_from_the_start_shortens_no_lock) {
  restart_with_error(-200);
  take_locks("lock");
  ASSERT_TRUE(eventually([&] { return is_warned_of_by(0); }));
  const value status = cluster.status(0);
  for (const value& member : status["members"].elements())
    EXPECT_NEAR(member["clock_offset_ms"].as<double>(),
                member["id"] == cluster.id(wrong) ? -200'000 : 0, 500);
}

} // namespace
} // namespace keyward::test

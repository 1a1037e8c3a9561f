#include "actors/engine/engine_calls.hpp"
#include "tests/simulation/replicated_key.hpp"

#include <gmock/gmock.h>

namespace keyward::test {
namespace {

class activity : public replicated_key {
protected:
  /// The first key in that list of each member that answers through `via`.
  std::vector<std::string> leaders(node_index via,
                                   std::vector<measured_key> member_activity::*list) {
    const reply got = cluster.call(via, make_survey({question_kind::report_activity, {"keys"}}));
    std::vector<std::string> firsts;
    for (const member_answer& each : answers_in(got))
      if (const auto keys = from_bytes<member_activity>(each.texts.at(0)).*list; !keys.empty())
        firsts.push_back(keys[0].key);
    return firsts;
  }

  static std::string stored(const char* key) { return scenario::key_of(key).stored; }
};

TEST_F(activity, names_the_hottest_and_the_most_contended_key_for_a_few_seconds) {
  for (int i = 0; i < 20; ++i)
    ASSERT_EQ(cluster.set(second, "hot", i), "applied");
  for (int i = 0; i < 5; ++i)
    cluster.submit(second, scenario::write("k", i), [](const auto& /*answered*/) {});
  cluster.time.run_for(std::chrono::seconds{1});
  EXPECT_THAT(leaders(third, &member_activity::hottest), testing::ElementsAre(stored("hot")));
  EXPECT_THAT(leaders(third, &member_activity::contended), testing::ElementsAre(stored("k")));
  cluster.time.run_for(std::chrono::seconds{8});
  EXPECT_THAT(leaders(third, &member_activity::hottest), testing::IsEmpty());
}

TEST_F(activity, finds_the_largest_key_again_after_a_crash_and_goes_on_without_a_member) {
  ASSERT_EQ(cluster.set(owner, "k", std::string(1000, 'v')), "applied");
  ASSERT_EQ(cluster.set(owner, "small", 1), "applied");
  cluster.crash(second);
  cluster.restart(second);
  cluster.settle();
  cut_off(third);
  static_cast<void>(leaders(owner, &member_activity::largest));
  cluster.time.run_for(std::chrono::seconds{1});
  EXPECT_THAT(leaders(owner, &member_activity::largest),
              testing::ElementsAre(stored("k"), stored("k")));
}

} // namespace
} // namespace keyward::test

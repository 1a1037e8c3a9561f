#include "actors/shared/namespace_rules.hpp"

#include <gmock/gmock.h>

namespace keyward::test {
namespace {

using namespace std::chrono_literals;

rule_set with_jobs(const stored_rule& rule, std::string eviction = "lru") {
  rule_set made{std::move(eviction)};
  made.set("jobs", rule);
  return made;
}

TEST(cluster_rules, take_each_setting_that_all_members_have_changed_and_keep_the_operators_others) {
  const rule_set before = with_jobs({.max_entries = 10, .max_bytes = 1000});
  cluster_rules rules{before, before};
  rules.enforce("jobs", {.max_entries = 11, .max_bytes = 1001, .eviction = "off"}, {});
  const std::array members{with_jobs({.max_entries = 20, .max_bytes = 2000}, "off"),
                           with_jobs({.max_entries = 20, .max_bytes = 1000})};
  rules.adopt(agreed_changes(rules.from_settings, members), {});
  EXPECT_EQ(rules.in_force, with_jobs({.max_entries = 20, .max_bytes = 1001, .eviction = "off"}));
  EXPECT_THAT(differences(members[0], rules.from_settings), testing::ElementsAre("jobs"));
  EXPECT_EQ(members[1], rules.from_settings);
  EXPECT_TRUE(rules.retimed.empty());
}

TEST(cluster_rules, begin_as_those_that_lose_least_where_members_differ) {
  std::array members{
      with_jobs({.max_entries = 10, .max_bytes = 5, .eviction = "off", .expire_after_write = 1h}),
      with_jobs({.max_entries = 20, .reads = "latest", .provisional_writes = false}), rule_set{}};
  members[2] = with_jobs({.max_entries = 15, .eviction = "ttl", .reads = "recent"});
  for (int order = 0; order < 3; ++order, std::ranges::rotate(members, members.begin() + 1))
    EXPECT_EQ(most_careful(members), with_jobs({.max_entries = 20,
                                                .eviction = "off",
                                                .reads = "latest",
                                                .provisional_writes = false}));
}

TEST(namespace_rule, counts_an_old_entry_from_its_write_and_leaves_it_a_deadline_of_its_own) {
  const wall_time written{100h};
  const wall_time now = written + 1h;
  const namespace_rule rule{.after_write = 3h};
  const lifespan own{.expires = written + 9h, .limit = written + 9h, .own = true};
  const lifespan earlier{.expires = written + 2h, .limit = written + 2h};
  const lifespan wanted{.expires = written + 3h, .limit = written + 3h};
  EXPECT_EQ(rule.brought_up_to_date(std::nullopt, written, now), wanted);
  EXPECT_EQ(rule.brought_up_to_date(earlier, written, now), wanted);
  EXPECT_EQ(rule.brought_up_to_date(own, written, now), own);
  EXPECT_EQ(namespace_rule{}.brought_up_to_date(earlier, written, now), std::nullopt);
  EXPECT_EQ(namespace_rule{}.brought_up_to_date(own, written, now), own);

  const namespace_rule sliding{.after_access = 10min};
  const auto idle = sliding.brought_up_to_date(std::nullopt, written, now);
  EXPECT_EQ(idle, (lifespan{.expires = now + 10min, .idle = 10min}));
  EXPECT_EQ(sliding.brought_up_to_date(idle, written, now + 1min), idle);
}

} // namespace
} // namespace keyward::test

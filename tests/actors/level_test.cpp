#include "actors/cluster/membership.hpp"
#include "tests/support/scratch.hpp"

namespace keyward {
namespace {

const program old_program{"0.1.0", level_1};
const program future_program{"9.0.0", cluster_level{9}};

member running(std::uint64_t id, const program& runs) {
  return {.id = member_id{id}, .peer_address = std::to_string(id), .runs = runs};
}

hello hello_of(const member& sender, const roster& known) {
  return {sender, static_cast<std::uint64_t>(sender.id), join_state::member, known};
}

class level : public testing::Test {
protected:
  const member first = running(1, this_program());
  const member second = running(2, this_program());
  const roster mixed = founding_roster({first, running(2, old_program)}, 4, 3);
  const roster raised = amend(mixed, raise_level{{first, second}});
};

TEST_F(level, at_founding_is_the_highest_that_every_founder_supports) {
  EXPECT_EQ(mixed, founding_roster({running(1, old_program), running(2, old_program)}, 4, 3));
  const roster founded = founding_roster({first, running(2, future_program)}, 4, 3);
  EXPECT_EQ(founded.level, newest_level);
  EXPECT_NE(founded.cluster, mixed.cluster);
}

TEST_F(level, rises_only_on_word_of_every_member_and_never_falls) {
  EXPECT_EQ(amend(mixed, raise_level{{first}}), mixed);
  EXPECT_EQ(amend(mixed, raise_level{{first, running(2, old_program)}}), mixed);
  EXPECT_EQ(raised.level, level_2);
  EXPECT_EQ(raised.members, (std::vector{first, second}));
  EXPECT_EQ(amend(raised, raise_level{{first}}), raised);
  EXPECT_EQ(amend(raised, relocate{running(2, old_program)}), raised);
}

TEST_F(level, does_not_pass_an_old_newcomer_whichever_comes_first) {
  const admit late{running(3, old_program), member_id::nobody, 1};
  EXPECT_EQ(amend(amend(mixed, late), raise_level{{first, second}}).level, level_1);
  EXPECT_FAILS(amend(raised, late), errc::invalid_input, "too old for a cluster at level 2");
}

TEST_F(level, is_asked_for_once_every_member_has_been_heard_to_support_it) {
  membership node{{first, 1, mixed}};
  EXPECT_TRUE(node.take_amendments().empty());
  node.meet(hello_of(running(2, old_program), mixed), "2");
  EXPECT_TRUE(node.take_amendments().empty());
  node.meet(hello_of(second, mixed), "2");
  EXPECT_EQ(amend(mixed, node.take_amendments().at(0)), raised);
  node.learn(raised);
  EXPECT_TRUE(node.take_amendments().empty());
}

TEST_F(level, ends_the_link_to_a_member_that_is_too_old_and_allows_no_other) {
  membership node{{first, 1, mixed}};
  const hello old = hello_of(running(2, old_program), mixed);
  node.meet(old, "2");
  EXPECT_TRUE(node.may_link(old) && node.may_stay_linked(second.id));
  node.learn(raised);
  EXPECT_FALSE(node.may_link(old) || node.may_stay_linked(second.id));
  EXPECT_EQ(node.meet(old, "2"), too_old_for(level_2));
}

TEST_F(level, that_this_program_lacks_stops_a_member_and_keeps_a_newcomer_out) {
  const member future = running(2, future_program);
  roster later = raised;
  later.level = future_program.max_level;

  membership member_node{{first, 1, raised}};
  member_node.meet(hello_of(future, later), "2");
  EXPECT_EQ(member_node.level_missed(), later.level);
  EXPECT_EQ(member_node.roster(), raised);

  membership newcomer{{running(3, this_program()), 3, std::nullopt, {"2"}}};
  EXPECT_THAT(newcomer.meet(hello_of(future, later), "2"),
              testing::Optional(testing::HasSubstr("is too old; upgrade this node")));
  EXPECT_EQ(newcomer.greeting().state, join_state::founding);
}

} // namespace
} // namespace keyward

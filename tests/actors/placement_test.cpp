#include "actors/cluster/placement.hpp"
#include "messages/wire/amendment.hpp"

#include <gmock/gmock.h>

#include <set>

namespace keyward::test {
namespace {

/// A member for each letter, which is its zone; `-` is none.
roster in_zones(std::string_view zones) {
  std::vector<member> members;
  for (const char zone : zones)
    members.push_back({.id = member_id{members.size() + 1},
                       .runs = this_program(),
                       .zone = zone == '-' ? "" : std::string{zone}});
  return founding_roster(members, partition_count, 3);
}

TEST(placement, spreads_replicas_over_as_many_zones_as_there_are) {
  for (const auto& [zones, wanted] :
       {std::pair{"aabbc", 3U}, {"aaaaabc", 3U}, {"abcdefg", 3U}, {"aaabb", 2U}, {"aaaa", 1U}}) {
    const roster cluster = in_zones(zones);
    for (std::uint16_t partition = 0; partition < partition_count; ++partition) {
      const std::vector<member_id> replicas = place(cluster, partition_id{partition});
      std::set<std::string> used;
      for (const member_id each : replicas)
        used.insert(cluster.find(each)->zone);
      ASSERT_EQ(std::set(replicas.begin(), replicas.end()).size(), 3U) << zones;
      ASSERT_EQ(used.size(), wanted) << zones;
      // So zones change neither who owns what, nor each member's share of that.
      ASSERT_EQ(replicas[0], place_at_founding(cluster, partition_id{partition})[0]);
    }
  }
}

TEST(placement, with_no_zone_shared_is_as_it_was_at_founding) {
  for (const char* zones : {"-----", "a-b-c"})
    for (std::uint16_t partition = 0; partition < partition_count; ++partition)
      ASSERT_EQ(place(in_zones(zones), partition_id{partition}),
                place_at_founding(in_zones(zones), partition_id{partition}));
}

TEST(placement, is_in_transition_from_a_change_of_zone_until_its_moves_are_done) {
  const roster before = in_zones("---");
  member moved = before.members[0];
  moved.zone = "a";
  const roster after = amend(before, relocate{moved});
  EXPECT_FALSE(before.in_transition());
  EXPECT_TRUE(after.in_transition());
  EXPECT_TRUE(amend(after, conclude_moves{before.revision}).in_transition());
  EXPECT_FALSE(amend(after, conclude_moves{after.revision}).in_transition());
}

} // namespace
} // namespace keyward::test

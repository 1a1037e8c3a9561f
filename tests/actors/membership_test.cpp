#include "actors/cluster/membership.hpp"

#include "actors/cluster/placement.hpp"
#include "tests/support/scratch.hpp"

#include <random>

namespace keyward {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::Optional;

membership new_node(std::uint64_t id, std::vector<std::string> join, std::uint16_t replicas = 3) {
  return membership{
      {{member_id{id}, std::to_string(id)}, id, std::nullopt, std::move(join), replicas}};
}

/// Node N has the address "N". Returns the dialler's objection.
std::optional<std::string> dial(membership& dialler, membership& listener) {
  listener.meet(dialler.greeting(), {});
  const hello answer = listener.greeting();
  return dialler.meet(answer, answer.sender.peer_address);
}

void mingle(std::vector<membership>& nodes, unsigned seed) {
  std::mt19937 random{seed};
  for (int i = 0; i < 300; ++i)
    dial(nodes[random() % nodes.size()], nodes[random() % nodes.size()]);
}

TEST(membership, a_node_with_no_list_founds_a_cluster_of_one) {
  EXPECT_EQ(new_node(1, {}).roster()->members.size(), 1U);
  EXPECT_EQ(new_node(1, {"1"}).roster()->members.size(), 1U);
}

TEST(membership, nodes_with_one_list_form_one_cluster_in_any_order) {
  for (unsigned seed = 0; seed < 100; ++seed) {
    std::vector nodes{new_node(1, {"1", "2", "3"}), new_node(2, {"3", "2", "1"}),
                      new_node(3, {"1", "2"})};
    mingle(nodes, seed);
    ASSERT_EQ(nodes[0].roster()->members.size(), 3U);
    ASSERT_EQ(nodes[1].roster(), nodes[0].roster());
    ASSERT_EQ(nodes[2].roster(), nodes[0].roster());
  }
}

TEST(membership, founding_waits_for_every_address) {
  std::vector nodes{new_node(1, {"1", "2", "3"}), new_node(2, {"1", "2", "3"})};
  mingle(nodes, 1);
  EXPECT_EQ(nodes[0].roster(), std::nullopt);
  EXPECT_THAT(nodes[0].awaited(), ElementsAre("3"));
}

TEST(membership, a_node_knows_itself_under_another_name) {
  membership node = new_node(1, {"alias"});
  node.meet(node.greeting(), "alias");
  EXPECT_EQ(node.roster()->members.size(), 1U);
  EXPECT_TRUE(node.addresses_to_dial().empty());
}

TEST(membership, nodes_that_disagree_found_nothing_and_say_why) {
  std::vector nodes{new_node(1, {"2"}, 3), new_node(2, {"1"}, 1)};
  mingle(nodes, 1);
  EXPECT_FALSE(nodes[0].roster() || nodes[1].roster());
  EXPECT_THAT(dial(nodes[0], nodes[1]), Optional(HasSubstr("the same --join and --replicas")));
}

TEST(membership, a_member_of_another_cluster_is_no_peer) {
  membership one = new_node(1, {});
  membership other = new_node(2, {});
  EXPECT_THAT(dial(one, other), Optional(HasSubstr("it belongs to cluster")));
  EXPECT_FALSE(one.may_link(other.greeting()));
}

TEST(membership, a_new_node_applies_to_a_cluster_and_does_not_found_another) {
  membership old = new_node(1, {});
  membership newcomer = new_node(2, {"1", "9"});
  dial(newcomer, old);
  dial(newcomer, old);
  EXPECT_EQ(newcomer.roster(), std::nullopt);
  old.learn(amend(*old.roster(), old.take_amendments().at(0)));
  dial(newcomer, old);
  EXPECT_EQ(newcomer.roster(), old.roster());
  EXPECT_TRUE(old.may_link(newcomer.greeting()));
}

TEST(membership, a_newcomer_replaces_the_member_at_its_address_only_if_that_one_has_no_link) {
  std::vector nodes{new_node(1, {"2"}), new_node(2, {"1"})};
  mingle(nodes, 1);
  membership emptied{{{member_id{3}, "2"}, 3, std::nullopt, {"1"}}};
  dial(emptied, nodes[0]);

  nodes[0].link_made(nodes[1].greeting());
  EXPECT_THAT(nodes[0].meet(emptied.greeting(), {}), Optional(HasSubstr("which is running")));
  EXPECT_TRUE(nodes[0].take_amendments().empty());
  nodes[0].link_lost(member_id{2});
  dial(emptied, nodes[0]);
  EXPECT_EQ(std::get<admit>(nodes[0].take_amendments().at(0)).replaces, member_id{2});
}

TEST(roster, a_late_request_does_not_bring_back_a_member_that_has_left) {
  const admit request{{member_id{2}}, member_id::nobody, 1};
  roster cluster = amend(founding_roster({{member_id{1}}}, 4, 3), request);
  EXPECT_EQ(amend(cluster, request), cluster);
  cluster = amend(cluster, dismiss{member_id{2}});
  EXPECT_EQ(amend(cluster, conclude_moves{cluster.revision - 1}), cluster);
  cluster = amend(cluster, conclude_moves{cluster.revision});
  EXPECT_EQ(amend(cluster, request).members.size(), 1U);
  EXPECT_FAILS(amend(cluster, dismiss{member_id{1}}), errc::invalid_input, "the last member");
}

TEST(placement, spreads_partitions_evenly_and_moves_few_when_a_member_is_added) {
  roster cluster{cluster_id{1}, partition_count, 3, {}};
  for (std::uint64_t id = 1; id <= 5; ++id)
    cluster.members.push_back({member_id{id}, {}, {}});
  roster grown = cluster;
  grown.members.push_back({member_id{6}, {}, {}});

  std::map<member_id, int> owned;
  for (std::uint16_t i = 0; i < partition_count; ++i) {
    const auto before = place(cluster, partition_id{i});
    ASSERT_EQ(before.size(), 3U);
    ++owned[before[0]];
    auto after = place(grown, partition_id{i});
    std::erase(after, member_id{6});
    ASSERT_TRUE(std::equal(after.begin(), after.end(), before.begin()));
  }
  for (const auto& [id, count] : owned)
    EXPECT_NEAR(count, partition_count / 5.0, 20);
}

/// They join one name, and have looked it up.
std::vector<membership> nodes_under_a_name(std::uint64_t count, std::size_t founders,
                                           const std::vector<std::string>& addresses) {
  std::vector<membership> nodes;
  for (std::uint64_t id = 1; id <= count; ++id) {
    nodes.push_back(membership{{.self = {member_id{id}, std::to_string(id)},
                                .instance = id,
                                .join = {"name"},
                                .founders = founders,
                                .joins_by_name = true}});
    EXPECT_EQ(nodes.back().roster(), std::nullopt);
    nodes.back().note_addresses(addresses, addresses.size());
  }
  return nodes;
}

TEST(membership, a_name_founds_a_cluster_of_exactly_its_founders_though_an_address_is_dead) {
  for (unsigned seed = 0; seed < 100; ++seed) {
    std::vector nodes = nodes_under_a_name(3, 3, {"1", "2", "dead", "3"});
    mingle(nodes, seed);
    ASSERT_EQ(nodes[0].roster().value().members.size(), 3U);
    ASSERT_EQ(nodes[1].roster(), nodes[0].roster());
    ASSERT_EQ(nodes[2].roster(), nodes[0].roster());
  }
}

TEST(membership, a_name_never_founds_two_clusters) {
  for (unsigned seed = 0; seed < 300; ++seed) {
    std::vector nodes = nodes_under_a_name(5, seed % 6, {"1", "2", "3", "4", "5"});
    mingle(nodes, seed);
    std::set<cluster_id> founded;
    for (const membership& each : nodes)
      if (each.roster())
        founded.insert(each.roster()->cluster);
    ASSERT_LE(founded.size(), seed % 6 < 3 ? 0U : 1U) << seed;
  }
}

} // namespace
} // namespace keyward

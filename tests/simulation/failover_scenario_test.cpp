// Failover without errors, and fresh reads.
#include "messages/wire/edit.hpp"
#include "tests/simulation/scenario.hpp"

#include <gmock/gmock.h>

namespace keyward::test {
namespace {

using namespace std::chrono_literals;
using node_index = simulation::node_index;

request increment(const value& key) {
  return {operation::edit, scenario::key_of(key),
          blob{to_bytes(std::vector<edit>{{edit_kind::add, {}, 1}})}};
}

enum class fault : std::uint8_t { crash, power_cut, freeze, isolation, one_link, one_way };

void strike(scenario& cluster, fault which, node_index owner, node_index client) {
  switch (which) {
    case fault::crash: return cluster.crash(owner);
    case fault::power_cut: return cluster.crash(owner, false);
    case fault::freeze: return cluster.pause(owner);
    case fault::isolation: return cluster.isolate(owner);
    case fault::one_link: return cluster.cut(owner, client);
    case fault::one_way: return cluster.block(owner, client);
  }
}

/// Increments a key through a replica, or through a node that is none, while `which` befalls the
/// owner. Returns the longest wait.
span count_through_fault(fault which, std::uint64_t seed, simulation_options options = {}) {
  options.seed = seed;
  options.nodes = seed % 2 == 0 ? 3 : 5;
  scenario cluster{options};
  const std::vector<node_index> replicas = cluster.replicas_of("n");
  node_index client = replicas[1 + seed / 2 % 2];
  while (options.nodes == 5 && std::ranges::count(replicas, client) > 0)
    client = (client + 1) % 5;
  // At any moment of the first write's way there and back.
  cluster.time.after(cluster.time.up_to(3ms), [&] { strike(cluster, which, replicas[0], client); });

  span longest{};
  for (std::int64_t expected = 1; expected <= 20; ++expected) {
    const span began = cluster.time.now();
    const reply got = cluster.call(client, increment("n"));
    longest = std::max(longest, cluster.time.now() - began);
    if (got.failure)
      throw violation{got.failure->message};
    EXPECT_EQ(from_bytes<std::vector<edit_result>>(got.results.view()).at(0).number, expected);
  }
  return longest;
}

TEST(failover, gives_a_client_with_the_majority_its_true_reply_within_a_second) {
  for (const fault which : {fault::crash, fault::power_cut, fault::freeze, fault::isolation,
                            fault::one_link, fault::one_way})
    for (std::uint64_t seed = 0; seed < 40; ++seed)
      EXPECT_LE(count_through_fault(which, seed), 1s) << static_cast<int>(which) << ", " << seed;
}

TEST(failover, waits_for_as_long_as_failure_timeout_says) {
  const auto pause_with = [](std::chrono::milliseconds setting) {
    return count_through_fault(fault::freeze, 0,
                               {.shards = {.partitions = 4, .timeouts = timeouts{setting}}});
  };
  EXPECT_LT(pause_with(200ms), 500ms);
  EXPECT_THAT(pause_with(8s), testing::AllOf(testing::Gt(7500ms), testing::Lt(9s)));
}

TEST(failover, leaves_a_write_unknown_on_a_node_that_loses_the_majority) {
  scenario cluster;
  const node_index client = cluster.replicas_of("n")[1];
  cluster.isolate(client);
  EXPECT_EQ(cluster.call(client, increment("n")).failure.value().code, errc::outcome_unknown);
}

value read_confirmed(scenario& cluster, node_index via, const value& key) {
  std::optional<reply> answer;
  cluster.read_confirmed(via, scenario::key_of(key), [&](const auto& got) { answer = got; });
  EXPECT_TRUE(cluster.time.run_until([&] { return answer.has_value(); }, 10s));
  return answer->failure ? value(to_string(answer->failure->code)) : decode(answer->held.view());
}

TEST(fresh_reads, come_from_every_replicas_own_store_and_see_every_acknowledged_write) {
  for (const std::uint16_t replicas : {std::uint16_t{2}, std::uint16_t{3}, std::uint16_t{5}}) {
    scenario cluster{{.nodes = replicas, .replicas = replicas}};
    for (int i = 0; i < 30; ++i) {
      ASSERT_EQ(cluster.set(0, "k", i), "applied");
      EXPECT_EQ(read_confirmed(cluster, static_cast<node_index>(i % replicas), "k"), i);
    }
    EXPECT_EQ(cluster.reads_confirmed(), 30U);
  }
}

TEST(fresh_reads, are_not_confirmed_by_an_owner_that_has_been_replaced) {
  scenario cluster;
  const auto replicas = cluster.replicas_of("k");
  ASSERT_EQ(cluster.set(replicas[0], "k", "old"), "applied");
  cluster.pause(replicas[0]);
  ASSERT_EQ(cluster.set(replicas[1], "k", "new"), "applied");
  cluster.isolate(replicas[0]);
  cluster.resume(replicas[0]);
  EXPECT_EQ(read_confirmed(cluster, replicas[0], "k"), "no_quorum");
}

TEST(fresh_reads, fall_back_on_the_copy_after_a_quarter_second_and_at_once_when_cut_off) {
  scenario cluster;
  const node_index reader = cluster.replicas_of("k")[1];
  ASSERT_EQ(cluster.set(reader, "k", 1), "applied");
  const auto time_to_read = [&] {
    const span began = cluster.time.now();
    EXPECT_EQ(cluster.get(reader, "k", operation::fresh_read), 1);
    return cluster.time.now() - began;
  };
  EXPECT_LT(time_to_read(), 20ms);
  EXPECT_EQ(cluster.unconfirmed_reads_on(reader), 0U);

  cluster.isolate(reader);
  EXPECT_THAT(time_to_read(), testing::AllOf(testing::Ge(250ms), testing::Lt(320ms)));
  cluster.time.run_for(3s);
  EXPECT_LT(time_to_read(), 20ms);
  EXPECT_EQ(cluster.unconfirmed_reads_on(reader), 2U);
}

} // namespace
} // namespace keyward::test

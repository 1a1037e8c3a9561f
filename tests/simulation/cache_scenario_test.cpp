// Loading, expiry, eviction, invalidation and watches under staged faults, in simulated time.
#include "actors/engine/engine_calls.hpp"
#include "messages/values/selecting.hpp"
#include "tests/simulation/replicated_key.hpp"

#include <gmock/gmock.h>

namespace keyward::test {
namespace {

using namespace std::chrono_literals;
using node_index = simulation::node_index;
using testing::ElementsAre;

simulation_options with(namespace_options rules, std::size_t nodes = 3) {
  simulation_options options{.nodes = nodes};
  options.shards.count = 2;
  options.shards.storage.namespaces["0"] = std::move(rules);
  return options;
}

class cache_scenario : public replicated_key {
protected:
  explicit cache_scenario(simulation_options options = with({}))
      : replicated_key{std::move(options)} {}

  using answer = std::shared_ptr<std::optional<reply>>;

  answer start_load(node_index via, std::chrono::milliseconds lease = 1min) {
    answer got = std::make_shared<std::optional<reply>>();
    cluster.submit(via, make_load(key, {.length = lease}),
                   [got](const auto& told) { *got = told; });
    cluster.time.run_for(20ms);
    return got;
  }

  version lease_through(node_index via, std::chrono::milliseconds lease = 1min) {
    return cluster.call(via, make_load(key, {.length = lease})).lease.value().token;
  }

  outcome fill(node_index via, version token, const value& loaded) {
    return succeeded(cluster.call(via, make_fill(key, token, blob{encode(loaded)}, {}))).outcome;
  }

  void set_with_ttl(node_index via, const value& held, std::chrono::milliseconds ttl) {
    request asked = scenario::write("k", held);
    asked.expiry.ttl = ttl;
    succeeded(cluster.call(via, asked));
  }

  reply clear_partition(node_index via) {
    return cluster.call(via, {.what = operation::invalidate_partition,
                              .key = scenario::key_of(undefined),
                              .guard = blob{encode_selection({})},
                              .partition = partition_of(key, cluster.partitions())});
  }

  static std::vector<std::string> drain(watch_queue& events) {
    std::vector<std::string> told;
    while (const auto event = events.take())
      told.push_back(std::string{to_string(event->kind)} + event->value.value_or(""));
    return told;
  }

  entry_key key = scenario::key_of("k");
};

TEST_F(cache_scenario, a_waiter_sends_next_to_nothing_and_is_answered_at_once) {
  const version token = lease_through(second);
  const answer waiter = start_load(third);
  const std::uint64_t before = cluster.sent_by(third).work;
  cluster.time.run_for(30s);
  EXPECT_FALSE(*waiter);
  EXPECT_LE(cluster.sent_by(third).work - before, 25U);
  EXPECT_EQ(fill(second, token, "v"), outcome::applied);
  cluster.time.run_for(10ms);
  EXPECT_EQ(waiter->value().held.view(), encode("v"));
}

TEST_F(cache_scenario, a_failure_reaches_a_waiter_whose_request_was_lost) {
  const version token = lease_through(second);
  const answer waiter = start_load(third);
  cluster.block(owner, third);
  cluster.call(second, make_lease_end(key, token, "broken"));
  cluster.heal();
  cluster.time.run_for(6s);
  EXPECT_EQ(waiter->value().failure.value().message, "broken");
}

TEST_F(cache_scenario, a_waiter_takes_over_soon_when_the_holders_node_dies) {
  lease_through(second);
  const answer waiter = start_load(third);
  cluster.crash(second);
  cluster.time.run_for(2500ms);
  EXPECT_EQ(waiter->value().lease.value().state, lease_state::granted);
}

TEST_F(cache_scenario, a_lease_outlasts_a_link_that_comes_back) {
  const version token = lease_through(second);
  cluster.pause(second);
  cluster.time.run_for(2400ms);
  cluster.resume(second);
  cluster.time.run_for(5s);
  EXPECT_EQ(fill(second, token, "v"), outcome::applied);
}

TEST_F(cache_scenario, a_provisional_write_during_a_load_outranks_its_result) {
  cut_off(third);
  const version token = lease_through(second);
  cluster.set(third, "k", "written");
  cluster.time.run_for(100ms);
  EXPECT_EQ(fill(second, token, "loaded"), outcome::applied);
  heal();
  EXPECT_EQ(cluster.get(second, "k", operation::latest_read), "written");
}

TEST_F(cache_scenario, after_a_failover_only_the_new_lease_stores) {
  const version old_token = lease_through(second);
  const answer waiter = start_load(third);
  cluster.crash(owner);
  cluster.time.run_for(1s);
  EXPECT_EQ(fill(second, old_token, "old"), outcome::stale);
  EXPECT_EQ(fill(third, waiter->value().lease.value().token, "new"), outcome::applied);
}

TEST_F(cache_scenario, a_cut_off_node_runs_one_loader_and_stores_nothing) {
  cut_off(third);
  const version token = lease_through(third);
  const answer waiter = start_load(third);
  EXPECT_FALSE(*waiter);
  EXPECT_EQ(fill(third, token, "local"), outcome::stale);
  EXPECT_EQ(waiter->value().held.view(), encode("local"));
  EXPECT_EQ(cluster.get(third, "k"), undefined);
  heal();
  EXPECT_EQ(cluster.get(owner, "k", operation::latest_read), undefined);
}

TEST_F(cache_scenario, a_provisional_write_voids_a_cut_off_nodes_own_lease) {
  cut_off(third);
  const version token = lease_through(third);
  const answer waiter = start_load(third);
  EXPECT_EQ(cluster.set(third, "k", "written"), "provisional");
  fill(third, token, "old");
  EXPECT_EQ(waiter->value().held.view(), encode("written"));
}

TEST_F(cache_scenario, an_invalidation_outranks_an_earlier_provisional_write_but_not_a_later) {
  cut_off(third);
  cluster.set(third, "k", "before");
  EXPECT_FALSE(clear_partition(second).failure);
  EXPECT_EQ(clear_partition(third).failure.value().code, errc::no_quorum);
  heal();
  EXPECT_EQ(cluster.get(second, "k", operation::latest_read), undefined);

  cut_off(third);
  clear_partition(second);
  cluster.set(third, "k", "after");
  heal();
  EXPECT_EQ(cluster.get(second, "k", operation::latest_read), "after");
}

TEST_F(cache_scenario, a_deadline_survives_a_failover_a_restart_and_a_move) {
  set_with_ttl(second, "v", 60s);
  const span written = cluster.time.now();
  cluster.crash(owner);
  cluster.time.run_for(1s);
  cluster.restart(owner);
  const node_index added = cluster.add_node();
  cluster.settle();
  cluster.call(second, make_amendment(dismiss{cluster.id_of(owner)}));
  cluster.time.run_for(written + 59s - cluster.time.now());
  EXPECT_EQ(cluster.stored_on(added, "k"), "v");
  cluster.time.run_for(1200ms);
  EXPECT_EQ(cluster.stored_on(added, "k"), undefined);
}

TEST_F(cache_scenario, a_value_that_was_seen_to_expire_does_not_return_when_every_clock_goes_back) {
  set_with_ttl(second, "v", 10s);
  cluster.time.run_for(10s);
  const reply hidden = cluster.call(third, {operation::recent_read, key});
  EXPECT_TRUE(hidden.held.empty());

  for (node_index node = 0; node < 3; ++node)
    cluster.skew_clock(node, -5s);
  cluster.time.run_for(1s);
  EXPECT_EQ(cluster.get(third, "k"), undefined);
  EXPECT_EQ(cluster.get(third, "k", operation::latest_read), undefined);
  request update = scenario::write("k", "blind");
  update.basis = hidden.version;
  EXPECT_EQ(cluster.call(second, update).outcome, outcome::applied);
  set_with_ttl(third, "brief", 1s);
  EXPECT_EQ(cluster.get(third, "k"), "brief");
}

TEST_F(cache_scenario, an_expiry_does_not_outrank_a_later_provisional_write) {
  set_with_ttl(second, "old", 5s);
  cut_off(third);
  cluster.set(third, "k", "new");
  cluster.time.run_for(10s);
  heal();
  EXPECT_EQ(cluster.get(second, "k", operation::latest_read), "new");
}

TEST_F(cache_scenario, a_provisional_write_expires_where_it_waits_and_after_its_merge) {
  cut_off(third);
  set_with_ttl(third, "v", 2s);
  EXPECT_EQ(cluster.get(third, "k"), "v");
  cluster.time.run_for(2s);
  EXPECT_EQ(cluster.get(third, "k"), undefined);
  heal();
  EXPECT_EQ(cluster.get(second, "k", operation::latest_read), undefined);
}

TEST_F(cache_scenario, a_watcher_on_a_cut_off_node_is_told_of_the_gap) {
  const auto events = cluster.watch(third, "");
  cluster.time.run_for(10ms);
  cut_off(third);
  EXPECT_THAT(drain(*events), ElementsAre("watching", "gap"));
  heal();
  cluster.set(second, "k", " v");
  cluster.time.run_for(100ms);
  EXPECT_THAT(drain(*events), ElementsAre("watching", "set v"));
}

class five_nodes_caching : public cache_scenario {
protected:
  five_nodes_caching() : cache_scenario{with({.expire_after_access = 10s}, 5)} {
    while (outsider == owner || outsider == second || outsider == third)
      ++outsider;
  }

  node_index outsider = 0;
};

TEST_F(five_nodes_caching, a_node_that_is_no_replica_serves_watches) {
  const auto events = cluster.watch(outsider, "", {.keys = "k"});
  cluster.time.run_for(5s);
  cluster.set(second, "k", " v");
  cluster.time.run_for(20ms);
  EXPECT_THAT(drain(*events), ElementsAre("watching", "set v"));
  cluster.crash(owner);
  cluster.time.run_for(11s);
  EXPECT_THAT(drain(*events), ElementsAre("gap", "watching", "expired"));
}

TEST_F(five_nodes_caching, reads_through_any_node_keep_an_entry_alive) {
  cluster.set(second, "k", "v");
  for (const node_index via : {outsider, third, outsider, owner}) {
    cluster.time.run_for(9s);
    EXPECT_EQ(cluster.get(via, "k"), "v");
  }
  cluster.time.run_for(10s);
  EXPECT_EQ(cluster.get(outsider, "k"), undefined);
}

TEST(eviction_scenario, reads_through_one_node_protect_an_entry_on_all) {
  scenario cluster{with({.max_entries = 20, .eviction = "lru"})};
  cluster.set(0, "hot", 1);
  for (int i = 0; i < 100; ++i) {
    cluster.set(1, i, i);
    ASSERT_EQ(cluster.get(2, "hot"), 1) << "after " << i;
    cluster.time.run_for(20ms);
  }
  // A shard hears of the victims that another has chosen by its next tick.
  cluster.time.run_for(tick_length);
  for (node_index node = 0; node < 3; ++node)
    EXPECT_THAT(cluster.statistics(node).entries,
                testing::AllOf(testing::Ge(18U), testing::Le(20U)));
}

/// Writes 300 keys at once, through all nodes. Returns how many the fullest node ends up with.
std::uint64_t entries_after_a_burst(simulation_options options) {
  scenario cluster{std::move(options)};
  for (std::size_t i = 0; i < 300; ++i)
    cluster.submit(i % cluster.size(), scenario::write(i, 1), [](const auto& /*got*/) {});
  cluster.time.run_for(5s);
  std::uint64_t most = 0;
  for (node_index node = 0; node < cluster.size(); ++node)
    most = std::max(most, cluster.statistics(node).entries);
  return most;
}

TEST(eviction_scenario, replicas_do_not_each_make_room_for_the_same_writes) {
  for (std::uint64_t seed = 0; seed < 10; ++seed) {
    simulation_options options = with({.max_entries = 100, .eviction = seed % 2 == 0 ? "lru" : ""});
    options.seed = seed;
    EXPECT_EQ(entries_after_a_burst(options), 100U);
    options.nodes = 5;
    EXPECT_THAT(entries_after_a_burst(options),
                testing::AllOf(testing::Ge(75U), testing::Le(100U)));
  }
}

TEST(eviction_scenario, owners_do_not_each_spend_the_room_of_a_namespace_that_evicts_nothing) {
  EXPECT_THAT(entries_after_a_burst(with({.max_entries = 60, .eviction = "off"})),
              testing::AllOf(testing::Ge(60U), testing::Le(63U)));
}

TEST(eviction_scenario, repair_does_not_bring_evicted_entries_back) {
  simulation_options options = with({.max_entries = 10, .eviction = "fifo"});
  options.shards.replication.retained_bytes = 0;
  scenario cluster{options};
  for (int i = 0; i < 10; ++i)
    cluster.set(0, i, i);
  cluster.crash(2);
  for (int i = 10; i < 100; ++i)
    cluster.set(0, i, i);
  cluster.restart(2);
  cluster.settle();
  cluster.time.run_for(20s);
  EXPECT_GT(cluster.report(2).replication.snapshots, 0U);
  for (node_index node = 0; node < 3; ++node)
    for (int i = 0; i < 100; ++i)
      EXPECT_EQ(cluster.stored_on(node, i), i < 90 ? value() : value(i)) << i << " on " << node;
}

} // namespace
} // namespace keyward::test

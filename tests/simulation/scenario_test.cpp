// Staged faults on the simulated cluster. Time is simulated, so bounds on it are exact.
#include "tests/simulation/replicated_key.hpp"

#include <gmock/gmock.h>

namespace keyward::test {
namespace {

using namespace std::chrono_literals;
using node_index = simulation::node_index;

class three_nodes : public replicated_key {
protected:
  /// How long a write through `via` takes to be applied.
  span time_to_write(node_index via) {
    const span began = cluster.time.now();
    request asked = scenario::write("k", "after", M::not_("after"));
    asked.id = "once";
    const reply got = cluster.call(via, asked);
    EXPECT_FALSE(got.failure);
    return cluster.time.now() - began;
  }
};

TEST_F(three_nodes, writes_resume_at_once_when_the_owners_sockets_close) {
  cluster.crash(owner);
  EXPECT_LT(time_to_write(third), 300ms);
}

TEST_F(three_nodes, writes_resume_soon_when_the_owner_is_cut_off) {
  cluster.isolate(owner);
  EXPECT_LT(time_to_write(third), 2s);
}

TEST_F(three_nodes, writes_and_reads_go_on_through_an_owner_whose_disk_fails) {
  ASSERT_EQ(cluster.set(owner, "k", "before"), "applied");
  cluster.disk(owner).set_failing(true);
  EXPECT_LT(time_to_write(owner), 300ms);
  cluster.time.run_for(1s);
  for (const char* next : {"second", "third"}) {
    ASSERT_EQ(cluster.set(third, "k", next), "applied");
    EXPECT_EQ(cluster.get(owner, "k"), next);
  }
  EXPECT_EQ(cluster.report(owner).replication.partitions_owned, 0U);

  cluster.disk(owner).set_failing(false);
  cluster.settle();
  EXPECT_EQ(cluster.stored_on(owner, "k"), "third");
}

TEST_F(three_nodes, no_write_is_acknowledged_while_two_disks_fail) {
  ASSERT_EQ(cluster.set(owner, "k", "before"), "applied");
  cluster.disk(owner).set_failing(true);
  cluster.disk(third).set_failing(true);
  for (node_index via = 0; via < 3; ++via) {
    EXPECT_THAT(cluster.set(via, "k", "after"),
                testing::AnyOf("full", "no_quorum", "outcome_unknown"));
    EXPECT_EQ(cluster.get(via, "k"), "before");
  }
}

TEST_F(three_nodes, a_row_that_is_damaged_on_two_replicas_comes_back_from_the_third) {
  ASSERT_EQ(cluster.set(owner, "k", "precious"), "applied");
  cluster.time.run_for(1s);
  const entry_key key = scenario::key_of("k");
  const partition_id partition = partition_of(key, cluster.partitions());
  for (const node_index each : {owner, third})
    cluster.disk(each).damage_row(partition, key.stored);
  EXPECT_EQ(cluster.get(owner, "k"), "precious");
  // One of the two asks the other first.
  cluster.time.run_for(15s);
  for (const node_index each : {owner, third})
    EXPECT_EQ(cluster.stored_on(each, "k"), "precious");
}

TEST_F(three_nodes, an_owner_that_wakes_acknowledges_nothing_stale) {
  ASSERT_EQ(cluster.set(owner, "k", "before"), "applied");
  cluster.pause(owner);
  std::optional<reply> guarded;
  std::optional<reply> latest;
  cluster.submit(owner, scenario::write("k", "stale", "before"),
                 [&](const auto& got) { guarded = got; });
  cluster.submit(owner, {operation::latest_read, scenario::key_of("k")},
                 [&](const auto& got) { latest = got; });
  EXPECT_LT(time_to_write(second), 2s);

  cluster.resume(owner);
  cluster.settle();
  EXPECT_EQ(guarded.value().outcome, outcome::mismatch);
  EXPECT_EQ(latest.value().held.view(), encode("after"));
}

TEST_F(three_nodes, ownership_goes_back_when_a_node_returns) {
  const auto share = cluster.report(owner).replication.partitions_owned;
  cluster.crash(owner);
  cluster.settle();
  cluster.restart(owner);
  cluster.settle();
  EXPECT_EQ(cluster.report(owner).replication.partitions_owned, share);
}

TEST_F(three_nodes, neither_one_broken_link_nor_a_slow_machine_moves_ownership) {
  const epoch_number before = cluster.epoch_on(second, "k");
  cluster.cut(owner, third);
  cluster.weather = {.network_delay = default_failure_timeout / 6, .sync_delay = 200ms};
  for (int i = 0; i < 20; ++i) {
    cluster.pause(owner);
    cluster.time.run_for(default_failure_timeout / 2);
    cluster.resume(owner);
    cluster.time.run_for(1s);
  }
  EXPECT_EQ(cluster.set(third, "k", 1, undefined), "applied");
  cluster.weather = {};
  heal();
  EXPECT_EQ(cluster.epoch_on(second, "k"), before);
}

TEST_F(three_nodes, a_repeat_gets_its_first_outcome_from_the_next_owner) {
  request asked = scenario::write("k", 1, undefined);
  asked.id = "once";
  const reply first = cluster.call(owner, asked);
  cluster.crash(owner);
  ASSERT_TRUE(
      cluster.time.run_until([&] { return cluster.set(second, "k", undefined) == "applied"; }, 3s));
  EXPECT_EQ(cluster.call(third, asked).version, first.version);
  EXPECT_EQ(cluster.get(third, "k", operation::latest_read), undefined);
}

TEST_F(three_nodes, a_request_that_slept_past_its_receipt_is_not_applied_again) {
  request asked = scenario::write("k", "me", undefined);
  asked.id = "once";
  cluster.pause(third);
  cluster.submit(third, asked, [](const auto&) {});
  ASSERT_EQ(cluster.call(owner, asked).outcome, outcome::applied);
  ASSERT_EQ(cluster.set(owner, "k", undefined), "applied");
  cluster.time.run_for(3min);
  cluster.resume(third);
  cluster.time.run_for(6s);
  EXPECT_EQ(cluster.get(owner, "k", operation::latest_read), undefined);
}

TEST_F(three_nodes, an_owner_is_elected_even_on_very_slow_disks) {
  cluster.weather.sync_delay = 3s;
  cluster.crash(owner);
  const auto all_owned = [&] {
    return cluster.report(second).replication.partitions_owned +
               cluster.report(third).replication.partitions_owned ==
           4;
  };
  EXPECT_TRUE(cluster.time.run_until(all_owned, 30s)) << cluster.describe();
  EXPECT_TRUE(
      cluster.time.run_until([&] { return cluster.report(second).replication.ready; }, 15s));
}

TEST(slow_disks, do_not_keep_owners_handing_over_whatever_the_seed) {
  for (std::uint64_t seed = 1; seed <= 30; ++seed) {
    scenario cluster{{.seed = seed}};
    cluster.weather.sync_delay = 3s;
    cluster.crash(0);
    const auto all_owned = [&] {
      return cluster.report(1).replication.partitions_owned +
                 cluster.report(2).replication.partitions_owned ==
             4;
    };
    EXPECT_TRUE(cluster.time.run_until(all_owned, 30s)) << "seed " << seed;
  }
}

TEST_F(three_nodes, a_cut_off_node_reads_refuses_guards_at_once_and_keeps_plain_writes) {
  ASSERT_EQ(cluster.set(owner, "k", 1), "applied");
  cut_off(owner);
  const span began = cluster.time.now();
  EXPECT_EQ(cluster.get(owner, "k"), 1);
  EXPECT_EQ(cluster.get(owner, "k", operation::latest_read), "no_quorum");
  EXPECT_EQ(cluster.set(owner, "k", 2, 1), "no_quorum");
  EXPECT_LT(cluster.time.now() - began, 50ms);
  EXPECT_EQ(cluster.set(owner, "k", 3), "provisional");

  cluster.crash(owner);
  cluster.restart(owner);
  EXPECT_EQ(cluster.get(owner, "k"), 3);
  EXPECT_EQ(cluster.get(second, "k"), 1);
  heal();
  EXPECT_EQ(cluster.stored_on(second, "k"), 3);
}

TEST_F(three_nodes, a_cut_off_node_answers_a_repeat_of_a_write_that_it_has_seen_commit) {
  request asked = scenario::write("k", "first");
  asked.id = "once";
  const reply first = cluster.call(owner, asked);
  ASSERT_EQ(cluster.set(third, "k", "second"), "applied");
  cluster.settle();
  cut_off(third);
  EXPECT_EQ(cluster.call(third, asked).version, first.version);
  EXPECT_EQ(cluster.get(third, "k"), "second");
}

TEST_F(three_nodes, a_refused_write_does_not_store_the_value_that_it_found_again) {
  const value large = std::string(100'000, 'x');
  ASSERT_EQ(cluster.set(owner, "k", large), "applied");
  request asked = scenario::write("k", "default", undefined);
  asked.id = "once";
  const std::uint64_t before = cluster.total_traffic().bytes;
  for (int i = 0; i < 2; ++i) {
    const reply got = cluster.call(owner, asked);
    EXPECT_EQ(got.outcome, outcome::mismatch);
    EXPECT_TRUE(got.held.view() == encode(large));
  }
  EXPECT_LT(cluster.total_traffic().bytes - before, 10'000U);
}

TEST_F(three_nodes, on_healing_the_later_write_wins_and_a_delete_is_a_write) {
  ASSERT_EQ(cluster.set(second, "erased here", 0), "applied");
  cut_off(third);
  ASSERT_EQ(cluster.set(second, "later here", "early"), "applied");
  for (const char* key : {"later here", "later there", "erased there"})
    ASSERT_EQ(cluster.set(third, key, "provisional"), "provisional");
  ASSERT_EQ(cluster.set(third, "erased here", undefined), "provisional");
  ASSERT_EQ(cluster.set(second, "later there", "late"), "applied");
  ASSERT_EQ(cluster.set(second, "erased there", undefined), "applied");
  cluster.time.run_for(10min);

  heal();
  EXPECT_EQ(cluster.get(third, "later here"), "provisional");
  EXPECT_EQ(cluster.get(third, "later there"), "late");
  EXPECT_EQ(cluster.get(third, "erased there"), undefined);
  EXPECT_EQ(cluster.get(second, "erased here"), undefined);
  EXPECT_EQ(cluster.report(third).provisional_lost, 2U);
}

TEST_F(three_nodes, a_provisional_write_is_merged_before_its_nodes_next_request) {
  cut_off(third);
  ASSERT_EQ(cluster.set(third, "k", 1), "provisional");
  cluster.heal();
  std::string_view result;
  ASSERT_TRUE(cluster.time.run_until(
      [&] { return (result = cluster.set(third, "k", 2, 1)) != "no_quorum"; }, 3s));
  EXPECT_EQ(result, "applied");
}

TEST_F(three_nodes, an_unset_keys_version_is_not_used_again_after_a_purge) {
  request update = scenario::write("k", "late");
  update.basis = cluster.call(owner, {operation::latest_read, update.key}).version;
  cluster.set(owner, "k", 1);
  cluster.set(owner, "k", undefined);
  ASSERT_TRUE(cluster.time.run_until(
      [&] {
        return cluster.disk(third).usage().tombstones + cluster.disk(owner).usage().tombstones == 0;
      },
      20s));
  EXPECT_EQ(cluster.call(owner, update).outcome, outcome::stale);
  update.basis = cluster.call(third, {operation::recent_read, update.key}).version;
  EXPECT_EQ(cluster.call(owner, update).outcome, outcome::applied);
}

TEST_F(three_nodes, an_idle_cluster_sends_only_heartbeats) {
  cluster.set(owner, "k", 1);
  cluster.time.run_for(1s);
  const std::uint64_t before = cluster.total_traffic().work;
  cluster.time.run_for(5min);
  EXPECT_EQ(cluster.total_traffic().work, before);
}

TEST(a_damaged_row, does_not_pass_for_absent_behind_an_overwrite_that_is_refused) {
  scenario cluster{{.nodes = 1, .shards = {.partitions = 1, .storage = {.max_bytes = 10'000}}}};
  ASSERT_EQ(cluster.set(0, "lock", "held"), "applied");
  cluster.time.run_for(1s);
  cluster.disk(0).damage_row(partition_id{0}, scenario::key_of("lock").stored);

  std::optional<reply> overwrite;
  cluster.submit(0, scenario::write("lock", std::string(20'000, 'x')),
                 [&](const auto& got) { overwrite = got; });
  EXPECT_EQ(cluster.set(0, "lock", "taken", undefined), "storage_failure");
  ASSERT_TRUE(cluster.time.run_until([&] { return overwrite.has_value(); }, 1s));
  EXPECT_EQ(overwrite.value().failure.value().code, errc::full);
}

TEST(tombstones, stay_bounded_while_a_node_is_away_and_its_old_values_do_not_return) {
  scenario cluster{{.shards = {.partitions = 4, .max_tombstones = 50, .replication = {2000}}}};
  ASSERT_EQ(cluster.set(0, "stored", "old"), "applied");
  cluster.isolate(2);
  cluster.time.run_for(3s);
  ASSERT_EQ(cluster.set(2, "provisional", "old"), "provisional");
  ASSERT_EQ(cluster.set(0, "stored", undefined), "applied");
  ASSERT_EQ(cluster.set(0, "provisional", undefined), "applied");
  for (int i = 0; i < 1000; ++i) {
    cluster.set(0, i, undefined);
    cluster.time.run_for(100ms);
    ASSERT_LT(cluster.disk(0).usage().tombstones, 200U);
  }
  ASSERT_FALSE(cluster.disk(0).find(partition_of(scenario::key_of("stored"), 4),
                                    scenario::key_of("stored").stored));

  cluster.heal();
  cluster.settle();
  for (node_index node = 0; node < 3; ++node) {
    EXPECT_EQ(cluster.stored_on(node, "stored"), undefined);
    EXPECT_EQ(cluster.get(node, "provisional"), undefined);
  }
}

TEST(catching_up, costs_what_was_missed_even_when_no_log_is_left) {
  scenario cluster{
      {.shards = {.partitions = 4, .replication = {.retained_bytes = 0, .chunk_bytes = 50'000}}}};
  const auto large = [](int i) { return std::to_string(i) + std::string(2000, 'x'); };
  for (int i = 0; i < 1000; ++i)
    cluster.set(0, i, large(i));
  cluster.settle();
  cluster.crash(2);
  cluster.settle();
  for (int i = 0; i < 1000; i += 50)
    ASSERT_EQ(cluster.set(0, i, large(-1 - i)), "applied");

  const std::uint64_t before = cluster.total_traffic().bytes;
  cluster.restart(2);
  cluster.settle();
  EXPECT_GT(cluster.report(2).replication.snapshots, 0U);
  EXPECT_EQ(cluster.stored_on(2, 950), large(-951));
  EXPECT_LT(cluster.total_traffic().bytes - before, 120'000U)
      << "2 MB are stored, 40 kB were missed";
}

TEST(catching_up, gets_there_over_a_link_that_loses_chunks) {
  scenario cluster{{.nodes = 1, .shards = {.partitions = 1, .replication = {.chunk_bytes = 2000}}}};
  for (int i = 0; i < 300; ++i)
    cluster.set(0, i, i);
  cluster.weather.percent_lost = 10;
  const node_index newcomer = cluster.add_node();
  EXPECT_TRUE(
      cluster.time.run_until([&] { return cluster.disk(newcomer).usage().entries == 300; }, 60s));
}

TEST(extra_copies, converge_with_no_reads_whatever_was_lost) {
  scenario cluster{{.nodes = 5}};
  node_index outsider = 0;
  while (std::ranges::count(cluster.replicas_of("k"), outsider) > 0)
    ++outsider;
  ASSERT_EQ(cluster.get(outsider, "k"), undefined);
  cluster.weather.percent_lost = 40;
  for (int i = 1; i <= 10; ++i)
    ASSERT_TRUE(cluster.time.run_until(
        [&] {
          cluster.set(cluster.replicas_of("k")[0], "k", i, M::neq(i));
          return cluster.stored_on(cluster.replicas_of("k")[0], "k") == i;
        },
        60s));
  cluster.weather = {};
  cluster.time.run_for(2s);
  cluster.isolate(outsider);
  EXPECT_EQ(cluster.get(outsider, "k"), 10);
}

TEST(two_nodes, tolerate_no_failure_for_guarded_updates) {
  scenario cluster{{.nodes = 2, .shards = {.partitions = 4, .provisional_writes = false}}};
  ASSERT_EQ(cluster.set(0, "k", 1), "applied");
  cluster.crash(1);
  cluster.time.run_for(2s);
  EXPECT_EQ(cluster.set(0, "k", 2, 1), "no_quorum");
  EXPECT_EQ(cluster.set(0, "k", 2), "no_quorum");
  EXPECT_EQ(cluster.get(0, "k"), 1);
}

TEST(scenario, a_member_that_learns_of_its_removal_takes_no_write_that_was_waiting) {
  scenario cluster{{.nodes = 4}};
  cluster.crash(3);
  cluster.call(0, make_amendment(dismiss{cluster.id_of(3)}));
  cluster.settle();
  cluster.isolate(3);
  cluster.restart(3);
  std::optional<reply> answer;
  cluster.submit(3, scenario::write("k", "v"), [&](const auto& got) { answer = got; });
  // It hears just before it would call itself cut off, and so is still stopping then.
  cluster.time.run_for(tick_length * static_cast<int>(start_up_grace - 3));
  cluster.heal();
  cluster.time.run_for(std::chrono::seconds{1});
  ASSERT_TRUE(answer && answer->failure);
  EXPECT_EQ(answer->failure->code, errc::no_quorum);
}

} // namespace
} // namespace keyward::test

#include "tests/simulation/scale.hpp"
#include "tests/simulation/trial.hpp"

#include <gmock/gmock.h>

namespace keyward::test {
namespace {

class hundred_seeds : public testing::TestWithParam<std::uint64_t> {};

TEST_P(hundred_seeds, keep_every_promise) {
  std::uint64_t writes = 0;
  for (std::uint64_t seed = GetParam(); seed < GetParam() + 100; ++seed) {
    const trial_result result = run_trial(seed);
    ASSERT_FALSE(result.violation) << *result.violation;
    writes += result.writes_applied;
  }
  EXPECT_GT(writes, 10'000U) << "the faults leave too little work to check";
}

TEST_P(hundred_seeds, keep_the_promises_of_a_cache_too) {
  std::uint64_t fills = 0;
  for (std::uint64_t seed = GetParam(); seed < GetParam() + 100; ++seed) {
    const trial_result result = run_trial(seed, sabotage::none, clients::caching);
    ASSERT_FALSE(result.violation) << *result.violation;
    fills += result.fills_stored;
  }
  EXPECT_GT(fills, 2000U) << "the faults leave too little work to check";
}

INSTANTIATE_TEST_SUITE_P(, hundred_seeds, testing::Values(0, 100, 200, 300, 400, 500));

class fifty_seeds : public testing::TestWithParam<std::uint64_t> {};

TEST_P(fifty_seeds, keep_the_promises_of_edits_and_transactions) {
  std::uint64_t edits = 0;
  for (std::uint64_t seed = GetParam(); seed < GetParam() + 50; ++seed) {
    const trial_result result = run_trial(seed, sabotage::none, clients::editing);
    ASSERT_FALSE(result.violation) << *result.violation;
    edits += result.edits_applied;
  }
  EXPECT_GT(edits, 5000U) << "the faults leave too little work to check";
}

TEST_P(fifty_seeds, keep_transfers_serializable_and_reads_fresh) {
  std::uint64_t transfers = 0;
  std::uint64_t reads = 0;
  for (std::uint64_t seed = GetParam(); seed < GetParam() + 50; ++seed) {
    const trial_result result = run_trial(seed, sabotage::none, clients::transferring);
    ASSERT_FALSE(result.violation) << *result.violation;
    transfers += result.transfers_applied;
    reads += result.reads_confirmed;
  }
  EXPECT_GT(std::min(transfers, reads), 2000U) << "the faults leave too little work to check";
}

TEST_P(fifty_seeds, never_show_a_collection_in_part) {
  std::uint64_t reads = 0;
  for (std::uint64_t seed = GetParam(); seed < GetParam() + 50; ++seed) {
    const trial_result result = run_trial(seed, sabotage::none, clients::collecting);
    ASSERT_FALSE(result.violation) << *result.violation;
    reads += result.large_reads;
  }
  EXPECT_GT(reads, 1000U) << "the faults leave too little work to check";
}

TEST_P(fifty_seeds, apply_each_script_whole_and_once) {
  std::uint64_t applied = 0;
  for (std::uint64_t seed = GetParam(); seed < GetParam() + 50; ++seed) {
    const trial_result result = run_trial(seed, sabotage::none, clients::scripting);
    ASSERT_FALSE(result.violation) << *result.violation;
    applied += result.scripts_applied;
  }
  EXPECT_GT(applied, 1000U) << "the faults leave too little work to check";
}

TEST_P(fifty_seeds, keep_them_through_an_upgrade) {
  int raised = 0;
  for (std::uint64_t seed = GetParam(); seed < GetParam() + 50; ++seed) {
    const trial_result result = run_trial(seed, sabotage::none, clients::upgrading);
    ASSERT_FALSE(result.violation) << *result.violation;
    raised += result.level_rose_in_storm ? 1 : 0;
  }
  EXPECT_GT(raised, 10) << "the level too seldom rises while there are faults";
}

INSTANTIATE_TEST_SUITE_P(, fifty_seeds, testing::Values(0, 50, 100, 150));

// Each of these once left a partition stuck while it was being moved.
TEST(trial, seeds_that_have_found_faults_keep_every_promise) {
  for (const std::uint64_t seed : {63U, 6287U, 8265U, 9067U, 12007U, 12390U})
    EXPECT_EQ(run_trial(seed).violation, std::nullopt);
}

TEST(trial, a_dismissed_node_misleads_nobody_about_the_roster) {
  EXPECT_EQ(run_trial(4582, sabotage::none, clients::upgrading).violation, std::nullopt);
}

TEST(trial, the_overwrite_of_a_damaged_entry_is_the_later_write_after_a_clock_goes_back) {
  EXPECT_EQ(run_trial(2045, sabotage::none, clients::caching).violation, std::nullopt);
}

TEST(trial, a_damaged_verdict_is_not_asked_about_for_ever) {
  EXPECT_EQ(run_trial(8633, sabotage::none, clients::transferring).violation, std::nullopt);
}

TEST(trial, a_repeat_on_a_nearly_full_disk_shows_the_value_that_refused_it) {
  EXPECT_EQ(run_trial(925, sabotage::none, clients::transferring).violation, std::nullopt);
}

TEST(trial, a_damaged_node_does_not_make_a_commit_pass_for_a_failure) {
  EXPECT_EQ(run_trial(945, sabotage::none, clients::collecting).violation, std::nullopt);
}

TEST(trial, a_seed_always_gives_the_same_run) {
  EXPECT_EQ(run_trial(7).bytes_sent, run_trial(7).bytes_sent);
  EXPECT_NE(run_trial(7).bytes_sent, run_trial(8).bytes_sent);
}

/// Whether some seed's violation has `symptom` in it.
bool is_caught(sabotage mode, std::string_view symptom, clients load = clients::updating) {
  for (std::uint64_t seed = 0; seed < 1000; ++seed)
    if (run_trial(seed, mode, load).violation.value_or("").find(symptom) != std::string::npos)
      return true;
  return false;
}

TEST(sabotage, of_the_epoch_check_is_caught) {
  EXPECT_TRUE(is_caught(sabotage::epoch_check, "replicas disagree"));
}

TEST(sabotage, of_the_wait_for_commit_is_caught) {
  EXPECT_TRUE(is_caught(sabotage::wait_for_commit, "replicas disagree"));
}

TEST(sabotage, of_request_ids_is_caught) {
  EXPECT_TRUE(is_caught(sabotage::request_ids, "applied twice"));
  EXPECT_TRUE(is_caught(sabotage::request_ids, "not linearizable"));
}

TEST(sabotage, of_tombstones_is_caught) {
  EXPECT_TRUE(is_caught(sabotage::tombstones, "resurrection"));
}

TEST(sabotage, of_verdicts_is_caught) {
  EXPECT_TRUE(is_caught(sabotage::verdicts, "took effect in part", clients::transferring));
}

TEST(sabotage, of_the_check_of_holds_is_caught) {
  EXPECT_TRUE(is_caught(sabotage::confirming, "not serializable", clients::transferring));
  EXPECT_TRUE(is_caught(sabotage::confirming, "add up to", clients::transferring));
}

TEST(sabotage, of_fresh_reads_is_caught) {
  EXPECT_TRUE(is_caught(sabotage::freshness, "not serializable", clients::transferring));
}

TEST(scale, a_nodes_message_rate_does_not_grow_with_the_cluster) {
  const scale_result ten = measure_scale(10);
  const scale_result hundred = measure_scale(100);
  EXPECT_LT(hundred.batches_per_second, ten.batches_per_second);
  EXPECT_LE(hundred.rounds_for_write, 2U);
  EXPECT_LE(hundred.rounds_for_roster, 8U);
}

} // namespace
} // namespace keyward::test

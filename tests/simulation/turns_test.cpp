// Many clients of one key, on the simulated cluster.
#include "actors/replication/stored_entries.hpp"
#include "tests/simulation/replicated_key.hpp"

#include <gmock/gmock.h>

#include <numeric>

namespace keyward::test {
namespace {

using namespace std::chrono_literals;

class turns : public replicated_key {
protected:
  request update(const value& next, version basis, span since) {
    request asked = scenario::write("k", next);
    asked.basis = basis;
    asked.contending_since = wall_time{since};
    asked.id = std::to_string(++tries);
    return asked;
  }

  /// Adds one, again and again, until `stopped`.
  void count(std::size_t client, const reply& seen, span since) {
    const value held = decode(seen.held.view());
    const int next = held.kind() == kind::number ? held.as<int>() + 1 : 1;
    const auto go_on = [this, client, since](const std::optional<reply>& got) {
      ASSERT_FALSE(got.value().failure) << got->failure->message;
      const bool applied = got->outcome == outcome::applied;
      made[client] += applied ? 1 : 0;
      if (!stopped)
        count(client, *got, applied ? cluster.time.now() : since);
    };
    cluster.submit(client % 3, update(next, seen.version, since), go_on);
  }

  std::array<int, 50> made{};
  int tries = 0;
  bool stopped = false;
};

TEST_F(turns, fifty_clients_on_three_nodes_share_a_key_evenly_at_about_two_tries_an_update) {
  // As on TCP, no batch overtakes another.
  cluster.weather.network_delay = {};
  for (std::size_t client = 0; client < made.size(); ++client)
    count(client, {}, span{client});
  cluster.time.run_for(5s);
  stopped = true;
  cluster.time.run_for(2s);

  const int total = std::reduce(made.begin(), made.end());
  EXPECT_EQ(cluster.get(owner, "k", operation::latest_read), total);
  EXPECT_GT(total, 1000);
  EXPECT_LT(tries, total * 5 / 2);
  EXPECT_GT(std::ranges::min(made), total / 50 * 3 / 4);
}

TEST_F(turns, clients_that_never_take_theirs_hold_nobody_up_for_long) {
  for (int i = 0; i < 100; ++i)
    cluster.submit(owner, update("gone", {}, span{i}), [](const auto& /*got*/) {});
  const span began = cluster.time.now();
  EXPECT_EQ(cluster.call(third, update("late", {}, 1s)).outcome, outcome::stale);
  EXPECT_LT(cluster.time.now() - began, 500ms);
  cluster.time.run_for(200ms);
  request plain = update(
      "next", cluster.call(third, {operation::latest_read, scenario::key_of("k")}).version, {});
  plain.contending_since.reset();
  EXPECT_EQ(cluster.call(third, plain).outcome, outcome::applied);
}

TEST_F(turns, a_write_on_a_version_that_never_commits_is_not_applied) {
  ASSERT_EQ(cluster.set(owner, "k", "before"), "applied");
  cluster.isolate(owner);
  cluster.submit(owner, scenario::write("k", "lost", M::string()), [](const auto& /*got*/) {});
  cluster.time.run_for(10ms);
  const reply shown = cluster.call(owner, update("mine", {}, 1s));
  ASSERT_EQ(shown.outcome, outcome::stale);
  ASSERT_EQ(decode(shown.held.view()), "lost");

  EXPECT_EQ(cluster.call(third, update("on what was lost", shown.version, 1s)).outcome,
            outcome::stale);
  EXPECT_EQ(cluster.get(third, "k", operation::latest_read), "before");
}

TEST(a_tombstone_that_is_born_purged, does_not_cost_a_contending_write_its_receipt) {
  scenario cluster{{.shards = {.partitions = 1, .max_tombstones = 10}}};
  const simulation::node_index owner = cluster.replicas_of("k")[0];
  const simulation::node_index away = cluster.replicas_of("k")[2];
  ASSERT_EQ(cluster.set(owner, "k", "old"), "applied");
  cluster.isolate(away);
  cluster.time.run_for(3s);
  ASSERT_EQ(cluster.set(away, "k", undefined), "provisional");
  for (int i = 0; i < 200; ++i) {
    cluster.set(owner, i, undefined);
    cluster.time.run_for(100ms);
  }
  cluster.heal();
  ASSERT_TRUE(
      cluster.time.run_until([&] { return cluster.stored_on(owner, "k").is_undefined(); }, 5s));

  // By the purge that was planned before it came.
  request update = scenario::write("k", "new");
  const wall_time deleted_at = cluster.disk(owner).find({}, update.key.stored).value().written;
  ASSERT_TRUE(cluster.time.run_until(
      [&] { return purge_mark(cluster.disk(owner), {}).written > deleted_at; }, 5s));
  update.basis = cluster.call(owner, {operation::latest_read, update.key}).version;
  ASSERT_LT(update.basis, cluster.disk(owner).find({}, update.key.stored).value().version);
  update.contending_since = wall_time{1s};
  update.id = "once";
  EXPECT_EQ(cluster.call(owner, update).outcome, outcome::applied);
  EXPECT_EQ(cluster.call(owner, update).outcome, outcome::applied);
}

} // namespace
} // namespace keyward::test

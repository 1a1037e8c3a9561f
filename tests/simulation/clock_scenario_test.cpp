// Deadlines, locks, ids and provisional writes while a clock is wrong.
#include "messages/values/selecting.hpp"
#include "tests/simulation/scenario.hpp"

#include <gmock/gmock.h>

namespace keyward::test {
namespace {

using namespace std::chrono_literals;
using node_index = simulation::node_index;

constexpr span a_year = std::chrono::years{1};
const std::vector<span> errors{3s, -3s, 20s, -20s, 5min, -12h, a_year};

request with_ttl(request asked, span ttl) {
  asked.expiry.ttl = ttl;
  return asked;
}

/// Takes locks through every node, and holds each grant to the simulation's true time.
class lock_takers {
public:
  explicit lock_takers(scenario& cluster) : cluster_{cluster} {}

  void try_one() {
    const std::size_t lock = cluster_.time.below(granted_.size());
    const node_index via = cluster_.time.below(cluster_.size());
    const request asked = with_ttl(scenario::write(lock, ++tries_, undefined), lasts);
    cluster_.submit(
        via, asked, [this, lock, began = cluster_.time.now()](const std::optional<reply>& got) {
          if (!got || got->failure || got->outcome != outcome::applied)
            return;
          const grant next{began, cluster_.time.now()};
          for (const grant& other : granted_[lock])
            EXPECT_GE(std::max(next.told, other.told) - std::min(next.asked, other.asked),
                      lasts - error)
                << "lock " << lock << " was granted twice";
          granted_[lock].push_back(next);
        });
  }

  void expect_all_to_end() {
    cluster_.time.run_for(lasts + error);
    for (std::size_t lock = 0; lock < granted_.size(); ++lock) {
      EXPECT_FALSE(granted_[lock].empty());
      for (node_index via = 0; via < cluster_.size(); ++via)
        EXPECT_EQ(cluster_.get(via, lock), undefined);
    }
  }

private:
  static constexpr span lasts = 2s;
  static constexpr span error = 50ms;

  struct grant {
    span asked;
    span told;
  };

  scenario& cluster_;
  std::array<std::vector<grant>, 6> granted_;
  int tries_ = 0;
};

TEST(one_wrong_clock, grants_no_lock_twice_and_leaves_none_late_among_crashes_and_partitions) {
  for (std::uint64_t seed = 1; seed <= 60 && !HasFailure(); ++seed) {
    SCOPED_TRACE(seed);
    scenario cluster{{.nodes = seed % 3 == 0 ? 5U : 3U,
                      .seed = seed,
                      .shards = {.partitions = 4, .count = 1 + seed % 2}}};
    lock_takers locks{cluster};
    const node_index wrong = cluster.time.below(cluster.size());
    for (int round = 0; round < 8; ++round) {
      cluster.skew_clock(
          wrong, cluster.time.below(5) == 0 ? span{} : errors[cluster.time.below(errors.size())]);
      const node_index victim =
          cluster.time.below(2) == 0 ? wrong : cluster.time.below(cluster.size());
      const auto fault = cluster.time.below(4);
      if (fault % 2 == 1)
        cluster.isolate(victim);
      if (fault >= 2) {
        cluster.crash(victim);
        cluster.restart(victim);
      }
      for (int step = 0; step < 200; ++step) {
        if (step == 150)
          cluster.heal();
        locks.try_one();
        cluster.time.run_for(20ms);
      }
    }
    cluster.settle();
    cluster.time.run_for(5s);
    locks.expect_all_to_end();
  }
}

TEST(one_wrong_clock, hides_no_entry_and_forgets_no_id_even_from_the_start) {
  for (const span error : errors) {
    scenario cluster;
    request once = with_ttl(scenario::write("k", 1, undefined), 1min);
    once.id = "once";
    ASSERT_EQ(cluster.call(0, once).outcome, outcome::applied);
    const node_index owner = cluster.replicas_of("k")[0];
    cluster.skew_clock(owner, error);
    for (int restarts = 0; restarts < 2; ++restarts) {
      for (int i = 0; i < 100; ++i) {
        ASSERT_EQ(cluster.get(owner, "k"), 1);
        cluster.time.run_for(100ms);
      }
      EXPECT_EQ(cluster.call(owner, once).outcome, outcome::applied);
      cluster.crash(owner);
      cluster.restart(owner);
    }
    cluster.time.run_for(41s);
    EXPECT_EQ(cluster.get(owner, "k"), undefined);
  }
}

TEST(one_wrong_clock, misranks_no_provisional_write) {
  enum class restart : std::uint8_t { never, before_writing, before_and_after };
  for (const span error : errors) {
    for (const restart when :
         {restart::never, restart::before_writing, restart::before_and_after}) {
      SCOPED_TRACE(testing::Message{} << error.count() << " " << static_cast<int>(when));
      scenario cluster;
      const auto pause_and_restart_if = [&](bool wanted) {
        if (wanted) {
          cluster.crash(2);
          cluster.restart(2);
        }
        cluster.time.run_for(3s);
      };
      cluster.isolate(2);
      cluster.skew_clock(2, error);
      pause_and_restart_if(when != restart::never);
      ASSERT_EQ(cluster.set(0, "wins", "earlier"), "applied");
      cluster.time.run_for(200ms);
      ASSERT_EQ(cluster.set(2, "wins", "provisional"), "provisional");
      ASSERT_EQ(cluster.call(2, with_ttl(scenario::write("expires", 1), 30s)).outcome,
                outcome::provisional);
      ASSERT_EQ(cluster.set(2, "loses", "provisional"), "provisional");
      cluster.time.run_for(200ms);
      ASSERT_EQ(cluster.set(0, "loses", "later"), "applied");
      pause_and_restart_if(when == restart::before_and_after);

      cluster.heal();
      cluster.settle();
      EXPECT_EQ(cluster.get(1, "wins", operation::latest_read), "provisional");
      EXPECT_EQ(cluster.get(1, "loses", operation::latest_read), "later");
      EXPECT_EQ(cluster.get(1, "expires"), 1);
      cluster.time.run_for(27s);
      EXPECT_EQ(cluster.get(1, "expires"), undefined);
    }
  }
}

TEST(a_single_node, is_right_again_when_its_clock_is) {
  scenario node{{.nodes = 1}};
  node.call(0, with_ttl(scenario::write("gone", 1), 1h));
  node.skew_clock(0, a_year);
  EXPECT_EQ(node.get(0, "gone"), undefined);
  node.skew_clock(0, 0s);
  EXPECT_EQ(node.get(0, "gone"), undefined);
  node.call(0, with_ttl(scenario::write("lock", 1, undefined), 10s));
  node.time.run_for(9s);
  EXPECT_EQ(node.set(0, "lock", 2, undefined), "mismatch");
  node.time.run_for(1s);
  EXPECT_EQ(node.set(0, "lock", 3, undefined), "applied");
}

TEST(a_single_node, keeps_gone_what_expired_while_its_disk_failed) {
  for (const bool has_restarted : {false, true}) {
    SCOPED_TRACE(has_restarted);
    scenario node{{.nodes = 1}};
    node.call(0, with_ttl(scenario::write("gone", 1), 1h));
    node.time.run_for(1s);
    if (has_restarted) {
      node.crash(0);
      node.restart(0);
    }
    node.disk(0).set_failing(true);
    node.time.run_for(1s);
    node.skew_clock(0, a_year);
    EXPECT_EQ(node.get(0, "gone"), undefined);
    node.skew_clock(0, 0s);
    EXPECT_EQ(node.get(0, "gone"), undefined);

    node.disk(0).set_failing(false);
    node.time.run_for(1s);
    EXPECT_EQ(node.get(0, "gone", operation::latest_read), undefined);
    node.call(0, with_ttl(scenario::write("lock", 1, undefined), 10s));
    node.time.run_for(9s);
    EXPECT_EQ(node.set(0, "lock", 2, undefined), "mismatch");
    node.time.run_for(1s);
    EXPECT_EQ(node.set(0, "lock", 3, undefined), "applied");
  }
}

TEST(stamps_from_the_future, do_no_further_harm) {
  scenario cluster{{.shards = {.partitions = 1}}};
  const auto set_all_clocks = [&](span error) {
    for (node_index node = 0; node < 3; ++node)
      cluster.skew_clock(node, error);
    cluster.time.run_for(2s);
  };
  set_all_clocks(a_year);
  request with_id = scenario::write("seen", "future");
  with_id.id = "id";
  cluster.call(0, with_id);
  cluster.set(0, "purged", undefined);
  cluster.time.run_for(10s);
  cluster.set(0, "not yet purged", undefined);
  set_all_clocks(0s);
  cluster.time.run_for(10s);

  cluster.isolate(2);
  cluster.time.run_for(3s);
  cluster.set(0, "wins", "earlier");
  cluster.set(0, "deleted before", undefined);
  cluster.call(0, {.what = operation::invalidate_partition,
                   .key = scenario::key_of(undefined),
                   .guard = blob{encode_selection({.prefix = "absent"})},
                   .partition = partition_id{0}});
  cluster.time.run_for(100ms);
  for (const value key : {"seen", "absent", "wins", "loses", "deleted before", "deleted after"})
    ASSERT_EQ(cluster.set(2, key, "provisional"), "provisional");
  cluster.time.run_for(100ms);
  cluster.set(0, "loses", "later");
  cluster.set(0, "deleted after", undefined);
  cluster.heal();
  cluster.settle();
  EXPECT_EQ(cluster.get(1, "deleted after", operation::latest_read), undefined);
  for (const value key : {"seen", "absent", "wins", "deleted before"})
    EXPECT_EQ(cluster.get(1, key, operation::latest_read), "provisional") << key;
  EXPECT_EQ(cluster.get(1, "loses", operation::latest_read), "later");

  cluster.time.run_for(130s);
  for (node_index node = 0; node < 3; ++node)
    for (const row& each : cluster.disk(node).scan({}, {}, 1 << 20))
      EXPECT_FALSE(is_transient(each.entry->kind)) << each.key;
}

} // namespace
} // namespace keyward::test

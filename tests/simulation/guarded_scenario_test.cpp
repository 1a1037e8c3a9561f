// What provisional writes and evictions may do to guarded entries, and others to provisional
// writes.
#include "actors/engine/engine_calls.hpp"
#include "messages/codec/codec.hpp"
#include "messages/values/selecting.hpp"
#include "messages/wire/edit.hpp"
#include "tests/simulation/scenario.hpp"

#include <gmock/gmock.h>

namespace keyward::test {
namespace {

using namespace std::chrono_literals;

class one_node_away : public testing::Test {
protected:
  static constexpr std::size_t away = 2;
  static constexpr std::size_t partitions = 4;

  void leave() {
    cluster.time.run_for(1s);
    cluster.isolate(away);
    cluster.time.run_for(3s);
  }

  void write_there(const value& key, const value& next) {
    cluster.time.run_for(10ms);
    ASSERT_EQ(cluster.set(away, key, next), "provisional");
    cluster.time.run_for(10ms);
  }

  void apply(const value& key, const std::vector<edit>& edits) {
    ASSERT_FALSE(
        cluster.call(0, {operation::edit, scenario::key_of(key), blob{to_bytes(edits)}}).failure);
  }

  void invalidate(const selection& wanted) {
    for (std::size_t i = 0; i < partitions; ++i)
      ASSERT_FALSE(cluster
                       .call(0, {.what = operation::invalidate_partition,
                                 .key = scenario::key_of(undefined),
                                 .guard = blob{encode_selection(wanted)},
                                 .partition = static_cast<partition_id>(i)})
                       .failure);
  }

  /// So many that the tombstones are purged several times without the node that is away.
  void evict_others() {
    for (int i = 0; i < 400; ++i) {
      ASSERT_FALSE(
          cluster.call(0, {operation::write, make_entry_key("small", encode(i)), blob{encode(i)}})
              .failure);
      cluster.time.run_for(50ms);
    }
    ASSERT_LT(cluster.disk(0).usage().tombstones, 200U);
  }

  /// Returns how many of its writes have lost.
  std::uint64_t come_back() {
    cluster.heal();
    cluster.settle();
    return cluster.report(away).provisional_lost;
  }

  value latest(const value& key) { return cluster.get(1, key, operation::latest_read); }

  scenario cluster{{.shards = {.partitions = partitions,
                               .storage = {.namespaces = {{"small", {.max_entries = 5}}}},
                               .max_tombstones = 50}}};
  const edit add_one{edit_kind::add, {}, 1};
  const edit expire_later{.kind = edit_kind::expire, .expiry = {.ttl = 1h}};
};

TEST_F(one_node_away, its_later_writes_lose_to_guarded_entries_that_it_has_not_seen) {
  cluster.set(0, "released", "held");
  leave();
  apply("count", {add_one});
  apply("limit", {add_one, expire_later});
  ASSERT_EQ(cluster.set(0, "lock", "held", undefined), "applied");
  ASSERT_EQ(cluster.set(0, "released", undefined, "held"), "applied");
  for (const value key : {"count", "limit", "released"}) {
    write_there(key, "first");
    write_there(key, "second");
  }
  write_there("lock", undefined);
  cluster.crash(away);
  cluster.restart(away);

  EXPECT_EQ(come_back(), 4U);
  EXPECT_TRUE(cluster.report(away).has_lost_lately);
  EXPECT_EQ(latest("count"), "1");
  EXPECT_EQ(latest("limit"), "1");
  EXPECT_EQ(latest("lock"), "held");
  EXPECT_EQ(latest("released"), undefined);
}

TEST_F(one_node_away, its_later_writes_replace_what_it_has_seen_and_what_is_not_guarded) {
  apply("seen", {add_one});
  leave();
  apply("overwritten", {add_one});
  cluster.set(0, "overwritten", 1);
  cluster.set(0, "repeated", 1, M::and_());
  apply("expiring", {{edit_kind::set, blob{encode("v")}}, expire_later});
  const std::vector<value> keys{"seen", "overwritten", "repeated", "expiring"};
  for (const value& key : keys) {
    write_there(key, array{key, 1});
    write_there(key, key);
  }
  cluster.crash(away);
  cluster.restart(away);

  EXPECT_EQ(come_back(), 0U);
  for (const value& key : keys)
    EXPECT_EQ(latest(key), key);
}

TEST_F(one_node_away, an_invalidation_voids_only_what_it_would_have_picked) {
  cluster.set(0, "was draft", record{{"state", "draft"}, {"n", 1}});
  cluster.set(0, "is draft", record{{"state", "final"}, {"n", 2}});
  leave();
  const value final_state = record{{"state", "final"}};
  write_there("user:1", 1);
  write_there("page:1", 1);
  write_there("was draft", final_state);
  write_there("is draft", record{{"state", "draft"}});
  invalidate({.prefix = "page:"});
  invalidate({.where = {{"state", "draft"}}});
  write_there("page:2", 2);

  EXPECT_EQ(come_back(), 2U);
  EXPECT_EQ(latest("user:1"), 1);
  EXPECT_EQ(latest("page:1"), undefined);
  EXPECT_EQ(latest("page:2"), 2);
  EXPECT_EQ(latest("was draft"), final_state);
  EXPECT_EQ(latest("is draft"), undefined);
}

TEST_F(one_node_away, a_purge_without_it_voids_only_writes_to_the_keys_that_were_purged) {
  leave();
  for (int i = 0; i < 20; ++i)
    write_there(i, i);
  write_there("deleted", 1);
  cluster.set(0, "deleted", undefined);
  ASSERT_EQ(cluster.set(0, "released", undefined, undefined), "applied");
  evict_others();
  write_there("released", 1);

  EXPECT_EQ(come_back(), 2U);
  for (int i = 0; i < 20; ++i)
    EXPECT_EQ(latest(i), i);
  EXPECT_EQ(latest("deleted"), undefined);
  EXPECT_EQ(latest("released"), undefined);
}

TEST_F(one_node_away, a_write_loses_to_an_invalidation_that_has_been_forgotten) {
  cluster.set(0, "k", "kept");
  leave();
  write_there("k", "picked");
  invalidate({.values = "picked"});
  evict_others();
  EXPECT_EQ(come_back(), 1U);
  EXPECT_NE(latest("k"), "picked");
}

TEST(guarded_entries, are_evicted_only_once_they_fill_half_of_the_bound) {
  const std::string small(100, 's');
  for (const storage_options& bound :
       {storage_options{.max_bytes = 100 * 170},
        storage_options{.namespaces = {{"0", {.max_entries = 100, .eviction = "lru"}}}}}) {
    scenario cluster{{.shards = {.count = 2, .storage = bound}}};
    const auto count_held = [&](int from, int to) {
      cluster.time.run_for(2s);
      int held = 0;
      for (int i = from; i < to; ++i)
        held += cluster.stored_on(1, i).is_undefined() ? 0 : 1;
      return held;
    };
    const auto write = [&](int from, int to, const value& next, const pattern& guard) {
      for (int i = from; i < to; ++i) {
        ASSERT_EQ(cluster.set(0, i, next, guard), "applied");
        cluster.get(0, i);
        cluster.time.run_for(60ms);
      }
    };
    write(0, 40, small, undefined);
    write(40, 50, std::string(300, 'l'), undefined);
    write(100, 400, small, M::any());
    EXPECT_EQ(count_held(0, 40), 40);
    EXPECT_LE(cluster.statistics(1).entries, 102U);

    write(400, 500, small, undefined);
    write(500, 600, small, M::any());
    EXPECT_THAT(count_held(0, 40) + count_held(400, 500),
                testing::AllOf(testing::Ge(48), testing::Le(51)));
  }
}

} // namespace
} // namespace keyward::test

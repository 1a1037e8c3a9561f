// Transactions over several keys.
#include "actors/client/watch_queue.hpp"
#include "actors/owner/listing.hpp"
#include "messages/values/selecting.hpp"
#include "messages/wire/edit.hpp"
#include "tests/simulation/scenario.hpp"

#include <gmock/gmock.h>

namespace keyward::test {
namespace {

using namespace std::chrono_literals;
using node_index = simulation::node_index;

class shop : public scenario {
public:
  using scenario::scenario;

  using answer = std::shared_ptr<std::optional<transaction_result>>;

  answer begin(node_index via, std::vector<request> steps, std::string id = {}) {
    auto coming = std::make_shared<answer::element_type>();
    transact(via, plan_transaction(std::move(steps), std::move(id)),
             [coming](const transaction_result& result) { *coming = result; });
    return coming;
  }

  /// The outcome or the error's code, by name.
  std::string_view wait_for(const answer& coming) {
    if (!time.run_until([&] { return coming->has_value(); }, 30s))
      throw violation{"a transaction never ended"};
    return (*coming)->failure ? to_string((*coming)->failure->code) : to_string((*coming)->outcome);
  }

  std::string_view run(node_index via, std::vector<request> steps, std::string id = {}) {
    return wait_for(begin(via, std::move(steps), std::move(id)));
  }

  /// A key that the node owns.
  [[nodiscard]] value key_owned_by(node_index node) const {
    for (int i = 0; i < 1000; ++i)
      if (replicas_of(i)[0] == node)
        return i;
    throw violation{"a node owns no key"};
  }
};

simulation_options with_seed(std::uint64_t seed) {
  return {.seed = seed, .shards = {.partitions = 24}};
}

request add_one_to(const value& key) {
  return {operation::edit, scenario::key_of(key),
          blob{to_bytes(std::vector<edit>{{edit_kind::add, {}, 1}})}};
}

TEST(transaction, whose_node_dies_or_freezes_at_any_moment_is_whole_and_soon_holds_no_key) {
  std::set<bool> endings;
  for (std::uint64_t seed = 0; seed < 120; ++seed) {
    shop cluster{with_seed(seed)};
    const value tea = cluster.key_owned_by(seed % 3);
    const value milk = cluster.key_owned_by((seed + 1) % 3);
    const auto events = cluster.watch(1, "");
    cluster.time.run_for(200ms);
    cluster.begin(0, {scenario::write(tea, "sold"), scenario::write(milk, "sold")});
    cluster.time.run_for(cluster.time.up_to(6ms));
    if (seed % 2 == 0)
      cluster.crash(0, seed % 4 == 0);
    else
      cluster.pause(0);

    const span began = cluster.time.now();
    cluster.time.run_for(100ms);
    const value first = cluster.get(1, tea, operation::latest_read);
    ASSERT_EQ(cluster.get(2, milk, operation::latest_read), first) << seed;
    ASSERT_THAT(first, testing::AnyOf(value{}, value("sold"))) << seed;
    ASSERT_EQ(cluster.set(2, tea, "restocked", first), "applied") << seed;
    EXPECT_LT(cluster.time.now() - began, 3s) << seed;
    endings.insert(first.is_undefined());

    EXPECT_TRUE(cluster.time.run_until(
        [&] { return cluster.intents_on(1) + cluster.intents_on(2) == 0; }, 3s));
    cluster.time.run_for(100ms);
    int sales_shown = 0;
    for (auto next = events->next(); next.ready(); next = events->next())
      sales_shown += next.get().value == "sold" ? 1 : 0;
    EXPECT_EQ(sales_shown, first.is_undefined() ? 0 : 2) << seed;
  }
  EXPECT_EQ(endings.size(), 2U) << "the faults all fall on one side of the commit";
}

TEST(transaction, that_is_left_undecided_shows_in_no_scan_and_outlasts_expiry_and_eviction) {
  std::set<std::size_t> endings;
  for (std::uint64_t seed = 0; seed < 40; ++seed) {
    simulation_options options = with_seed(seed);
    options.shards.storage.namespaces["0"] = {.max_entries = 2, .eviction = "lru"};
    shop cluster{options};
    const value brief = cluster.key_owned_by(1);
    const value evicted = cluster.key_owned_by(2);
    request expiring = scenario::write(brief, "old");
    expiring.expiry.ttl = 300ms;
    ASSERT_FALSE(cluster.call(1, expiring).failure);
    ASSERT_EQ(cluster.set(1, evicted, "old"), "applied");
    cluster.begin(0, {scenario::write(brief, "new"), scenario::write(evicted, "new")});
    cluster.time.run_for(cluster.time.up_to(5ms));
    cluster.crash(0);
    cluster.time.run_for(100ms);
    ASSERT_EQ(cluster.set(1, "crowd", 1), "applied");

    std::size_t scanned = 0;
    for (const value& key : {brief, evicted}) {
      const entry_key named = scenario::key_of(key);
      const reply page =
          cluster.call(2, make_listing_request(named, partition_of(named, cluster.partitions()),
                                               {blob{encode_selection({})}, {}, 10}));
      for (const listing::item& each : from_bytes<listing>(succeeded(page).held.view()).items)
        scanned += decode(each.held.view()) == "new" ? 1U : 0U;
    }
    cluster.time.run_for(3s);
    std::size_t committed = 0;
    for (const value& key : {brief, evicted})
      for (const entry& each : cluster.ledger.history(scenario::key_of(key).stored))
        committed += decode(each.content.view()) == "new" ? 1U : 0U;
    EXPECT_LE(scanned, committed) << seed;
    EXPECT_NE(cluster.get(1, brief, operation::latest_read), "old") << seed;
    EXPECT_LE(cluster.disk(1).usage().entries, 2U) << seed;
    endings.insert(committed);
  }
  EXPECT_THAT(endings, testing::ElementsAre(0, 2));
}

TEST(transaction, keeps_the_nodes_of_a_collection_that_expires_under_its_intent) {
  record fields;
  for (int i = 0; i < 2000; ++i)
    fields[std::to_string(i)] = "value";
  const value hash = make_tagged("redis/hash", fields);
  std::set<bool> endings;
  for (std::uint64_t seed = 0; seed < 40; ++seed) {
    shop cluster{with_seed(seed)};
    // The other key decides, since it sorts first.
    const value brief = "~" + std::to_string(seed);
    ASSERT_FALSE(cluster
                     .call(1, {.what = operation::write,
                               .key = scenario::key_of(brief),
                               .next = encode_to_store(hash, level_2),
                               .expiry = {.ttl = 300ms}})
                     .failure);
    const request persist{operation::edit, scenario::key_of(brief),
                          blob{to_bytes(std::vector<edit>{{edit_kind::expire}})}};
    cluster.begin(0, {persist, scenario::write(cluster.key_owned_by(2), "new")});
    cluster.time.run_for(cluster.time.up_to(6ms));
    cluster.crash(0);
    cluster.time.run_for(5s);
    const value found = cluster.get(1, brief, operation::latest_read);
    ASSERT_TRUE(found == hash || found.is_undefined()) << seed;
    endings.insert(found.is_undefined());
  }
  EXPECT_EQ(endings.size(), 2U);
}

TEST(transaction, succeeds_once_through_the_failover_of_its_keys_owners) {
  for (std::uint64_t seed = 0; seed < 120; ++seed) {
    shop cluster{with_seed(seed)};
    const value tea = cluster.key_owned_by(1);
    const value milk = cluster.key_owned_by(2);
    const auto coming = cluster.begin(0, {add_one_to(tea), add_one_to(milk)});
    cluster.time.run_for(cluster.time.up_to(6ms));
    if (seed % 3 == 0)
      cluster.crash(1 + seed % 2);
    else if (seed % 3 == 1)
      cluster.pause(1 + seed % 2);
    else
      cluster.isolate(1 + seed % 2);
    ASSERT_EQ(cluster.wait_for(coming), "applied") << seed;
    EXPECT_EQ(cluster.get(0, tea), "1") << seed;
    EXPECT_EQ(cluster.get(0, milk), "1") << seed;
  }
}

TEST(transaction, among_many_on_the_same_keys_in_any_order_neither_deadlocks_nor_starves) {
  shop cluster{with_seed(1)};
  // A request that another overtakes is lost, and no real link reorders.
  cluster.weather.network_delay = {};
  const span began = cluster.time.now();
  std::vector<shop::answer> all;
  std::vector<int> keys{0, 1, 2, 3, 4, 5};
  int singles = 0;
  for (std::size_t i = 0; i < 150; ++i) {
    std::ranges::shuffle(keys, cluster.time.random);
    std::vector<request> steps;
    std::ranges::transform(keys, std::back_inserter(steps), add_one_to);
    all.push_back(cluster.begin(i % 3, steps));
    cluster.submit(i % 3, add_one_to(0), [&](const auto& got) { singles += got->failure ? 0 : 1; });
    cluster.time.run_for(cluster.time.up_to(500us));
  }
  for (const shop::answer& each : all)
    ASSERT_EQ(cluster.wait_for(each), "applied");
  EXPECT_TRUE(cluster.time.run_until([&] { return singles == 150; }, 1s));
  EXPECT_LT(cluster.time.now() - began, shortest_patience) << "some circle had to time out";
  EXPECT_EQ(cluster.get(0, 0, operation::latest_read), "300");
  EXPECT_EQ(cluster.get(0, 5, operation::latest_read), "150");
}

TEST(transaction, under_one_id_gets_its_first_outcome_even_if_that_was_a_refusal) {
  shop cluster{with_seed(1)};
  const std::vector order{scenario::write("tea", 0, 1), scenario::write("milk", 0, 1)};
  ASSERT_EQ(cluster.set(0, "tea", 1), "applied");
  EXPECT_EQ(cluster.run(0, order, "early"), "mismatch");
  EXPECT_EQ(cluster.get(0, "tea", operation::latest_read), 1);

  ASSERT_EQ(cluster.set(0, "milk", 1), "applied");
  EXPECT_EQ(cluster.run(1, order, "early"), "mismatch");
  EXPECT_EQ(cluster.run(1, order, "late"), "applied");
  EXPECT_EQ(cluster.run(2, {order[1], order[0]}, "late"), "applied");
  EXPECT_EQ(cluster.run(2, order, "last"), "mismatch");
}

TEST(transaction, that_would_pass_a_bound_that_evicts_nothing_changes_nothing) {
  simulation_options options{.nodes = 1, .replicas = 1};
  options.shards.storage.namespaces["0"] = {.max_entries = 3, .eviction = "off"};
  shop cluster{options};
  std::vector<request> steps(4);
  std::ranges::generate(steps, [key = 0]() mutable { return scenario::write(++key, "x"); });
  EXPECT_EQ(cluster.run(0, steps), "full");
  cluster.time.run_for(50ms);
  EXPECT_EQ(cluster.disk(0).usage().entries, 0U);
  steps.pop_back();
  EXPECT_EQ(cluster.run(0, steps), "applied");
}

TEST(transaction, on_one_key_takes_one_change) {
  shop cluster{{.shards = {.partitions = 1}}};
  const auto changes = [&] { return cluster.disk(0).state({}).committed.index; };
  const log_index before = changes();
  EXPECT_EQ(cluster.run(0, {scenario::write("tea", 1)}), "applied");
  cluster.time.run_for(100ms);
  EXPECT_EQ(changes(), before + 1);
}

TEST(watch, of_an_absent_key_outlasts_purges_and_deletes_but_not_a_value) {
  shop cluster{{.shards = {.partitions = 1}}};
  const auto watch = [&] {
    request step = add_one_to("absent");
    step.is_watch = true;
    step.basis =
        cluster.call(1, {.what = operation::latest_read, .key = step.key, .is_watch = true})
            .version;
    return step;
  };
  const auto erase_and_purge = [&](const value& key) {
    ASSERT_EQ(cluster.set(0, key, undefined), "applied");
    ASSERT_TRUE(
        cluster.time.run_until([&] { return cluster.disk(0).usage().tombstones == 0; }, 30s));
  };

  request watched = watch();
  ASSERT_EQ(cluster.set(0, "absent", "brief"), "applied");
  erase_and_purge("absent");
  EXPECT_EQ(cluster.run(2, {watched, add_one_to("other")}), "stale");

  watched = watch();
  erase_and_purge("another");
  erase_and_purge("absent");
  EXPECT_EQ(cluster.run(2, {watched, add_one_to("other")}), "applied");
}

} // namespace
} // namespace keyward::test

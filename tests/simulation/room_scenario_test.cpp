// The bounds on receipts and tombstones, and disks that have no room.
#include "actors/runtime/request_ids.hpp"
#include "messages/values/selecting.hpp"
#include "tests/simulation/scenario.hpp"

#include <gmock/gmock.h>

namespace keyward::test {
namespace {

using namespace std::chrono_literals;

request with_id(request asked, std::string id) {
  asked.id = std::move(id);
  return asked;
}

TEST(a_senders_slot, keeps_one_small_receipt_and_refuses_a_late_attempt) {
  scenario cluster;
  const request_ids ids{1};
  const auto write = [&](int number) {
    const request asked = scenario::write("k", std::to_string(number) + std::string(1000, 'v'));
    return with_id(asked, ids.next(asked.key)->text());
  };
  const request first = write(0);
  request last = first;
  reply answered = cluster.call(0, last);
  for (int i = 1; i < 100; ++i)
    answered = cluster.call(0, last = write(i));
  EXPECT_LT(cluster.disk(0).transients().receipt_bytes, 128U);

  cluster.crash(cluster.replicas_of("k")[0]);
  const auto via = cluster.replicas_of("k")[1];
  const reply repeated = cluster.call(via, last);
  EXPECT_EQ(repeated.version, answered.version);
  EXPECT_EQ(repeated.held, last.next);
  EXPECT_EQ(cluster.call(via, first).failure.value().code, errc::outcome_unknown);
  EXPECT_EQ(cluster.call(via, {operation::latest_read, last.key}).version, answered.version);
}

TEST(receipts, at_their_bound_refuse_new_ids_and_forget_none) {
  constexpr std::uint64_t max_bytes = 1 << 20;
  scenario node{{.nodes = 1, .shards = {.partitions = 4, .storage = {.max_bytes = max_bytes}}}};
  const auto write = [](int number) {
    return with_id(
        scenario::write(std::string(250, 'k'), std::to_string(number) + std::string(1000, 'v')),
        std::to_string(number) + std::string(120, 'i'));
  };
  const reply first = node.call(0, write(0));
  int count = 1;
  while (count < 100'000 && !node.call(0, write(count)).failure) {
    for (int i = 0; i < 99; ++i)
      node.submit(0, write(++count), [](const auto& /*answered*/) {});
    ++count;
    // The ledger would compare each value with all before it.
    node.ledger.forget_values();
  }
  EXPECT_EQ(node.call(0, write(count)).failure.value().code, errc::overloaded);
  EXPECT_GT(count, 20'000) << "values are left out once room is short";
  EXPECT_LE(node.disk(0).transients().receipt_bytes, disk_bounds{max_bytes}.receipts);
  EXPECT_EQ(node.call(0, write(0)).version, first.version);

  const request own = scenario::write("own", 1);
  EXPECT_FALSE(node.call(0, with_id(own, request_ids{1}.next(own.key)->text())).failure);
  node.time.run_for(125s);
  EXPECT_FALSE(node.call(0, write(count)).failure);
}

TEST(tombstones, of_long_keys_keep_to_their_bound_in_bytes_while_a_node_is_away) {
  constexpr std::uint64_t max_bytes = 1 << 20;
  scenario cluster{{.shards = {.partitions = 4, .storage = {.max_bytes = max_bytes}}}};
  cluster.crash(2);
  cluster.settle();
  for (int i = 0; i < 1500; ++i) {
    ASSERT_EQ(cluster.set(0, std::to_string(i) + std::string(60'000, 'k'), undefined), "applied");
    ASSERT_LT(cluster.disk(0).transients().tombstone_bytes,
              disk_bounds{max_bytes}.tombstones + max_bytes);
  }
}

TEST(full_disks, refuse_new_data_only_on_a_majority_and_take_deletes) {
  scenario cluster;
  const auto on = cluster.replicas_of("k");
  const auto set_room = [&](simulation::node_index node, std::uint64_t bytes) {
    cluster.disk(node).set_room(bytes);
    cluster.time.run_for(3s);
  };
  set_room(on[1], 0);
  EXPECT_EQ(cluster.set(0, "k", 1), "applied");
  set_room(on[2], 0);
  EXPECT_EQ(cluster.set(0, "k", 2), "full");
  EXPECT_EQ(cluster.get(0, "k", operation::latest_read), 1);
  EXPECT_EQ(cluster.set(0, "k", undefined), "applied");
  set_room(on[2], store::no_bound);
  EXPECT_EQ(cluster.set(0, "k", 3), "applied");
}

TEST(a_flush_of_every_namespace, leaves_one_mark_that_voids_earlier_provisional_writes) {
  scenario cluster{{.shards = {.partitions = 1}}};
  const auto in = [](const std::string& name) {
    return request{operation::write, make_entry_key(name, encode("k")), blob{encode(name)}};
  };
  cluster.isolate(2);
  cluster.time.run_for(3s);
  ASSERT_EQ(cluster.call(2, in("only there")).outcome, outcome::provisional);
  cluster.time.run_for(100ms);
  for (const char* name : {"a", "b", "c"})
    cluster.call(0, in(name));
  EXPECT_EQ(cluster
                .call(0, {.what = operation::invalidate_partition,
                          .key = {std::string{every_namespace}, {}},
                          .guard = blob{encode_selection({})},
                          .partition = partition_id{0}})
                .replaced,
            3U);
  EXPECT_EQ(cluster.disk(0).usage(), (store_usage{.tombstones = 3 + 1}));
  cluster.heal();
  cluster.settle();
  EXPECT_EQ(cluster.disk(0).usage().entries, 0U);
  EXPECT_EQ(cluster.report(2).provisional_lost, 1U);
}

} // namespace
} // namespace keyward::test

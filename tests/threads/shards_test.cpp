// What a node's threads share, with plain threads in place of CAF so that TSan can follow it.
#include "actors/engine/shard.hpp"
#include "actors/owner/key_coordinator.hpp"
#include "messages/values/encoding.hpp"
#include "storage/lmdb/lmdb_store.hpp"
#include "tests/support/scratch.hpp"

#include <list>
#include <random>
#include <thread>

namespace keyward::test {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t partitions = 8;
constexpr int keys = 200;
constexpr int rounds = 40;

entry_key key_of(int number) {
  return make_entry_key(number % 2 == 0 ? "bounded" : "0", encode(number));
}

/// Drives one shard until it has written each of its keys once for each round.
class shard_driver {
public:
  shard_driver(const shard_options& options, store& disk, node_state& state,
               const shared_subscription& watcher)
      : options_{options}, disk_{disk}, shard_{options, disk, state} {
    shard_.refresh_roster();
    shard_.watch(watcher);
  }

  void run() {
    for (int round = 1; round <= rounds; ++round) {
      for (int key = 0; key < keys; ++key) {
        if (index_of(partition_of(key_of(key), partitions)) % options_.count != options_.index)
          continue;
        shard_.submit(
            std::make_shared<call>(request{operation::write, key_of(key), blob{encode(round)}}));
        ++unanswered_;
      }
      while (unanswered_ > 0)
        step();
    }
  }

private:
  void step() {
    if (std::chrono::steady_clock::now() >= next_tick_) {
      next_tick_ = std::chrono::steady_clock::now() + tick_length;
      shard_.tick();
    }
    if (const std::uint64_t sync = saved_->exchange(0))
      shard_.saved(sync);
    shard_output output = shard_.flush();
    if (output.sync)
      disk_.sync([saved = saved_, sync = *output.sync] { *saved = sync; });
    for (const shared_decision& work : output.assignments) {
      coordinators_.try_emplace(work->task.slot, disk_).first->second.decide(*work);
      shard_.decided(*work);
    }
    for (const shared_call& each : output.finished)
      EXPECT_FALSE(each->answered.failure) << each->answered.failure.value_or(failure{}).message;
    unanswered_ -= output.finished.size();
    std::this_thread::yield();
  }

  shard_options options_;
  store& disk_;
  shard shard_;
  std::map<coordinator_slot, key_coordinator> coordinators_;
  std::shared_ptr<std::atomic<std::uint64_t>> saved_ =
      std::make_shared<std::atomic<std::uint64_t>>();
  std::size_t unanswered_ = 0;
  std::chrono::steady_clock::time_point next_tick_;
};

void read_until(const std::stop_token& stop, node_state& state, watch_queue& events) {
  std::mt19937 random{1};
  std::array<int, keys> seen{};
  while (!stop.stop_requested()) {
    const std::size_t key = random() % keys;
    const auto found = state.read_now(key_of(static_cast<int>(key)));
    if (found && !found->held.empty()) {
      const int round = decode(found->held.view()).as<int>();
      EXPECT_GE(round, std::exchange(seen[key], round));
    }
    static_cast<void>(events.take());
    static_cast<void>(state.summary());
    static_cast<void>(state.statistics.read_all());
    std::this_thread::yield();
  }
}

TEST(threads, shards_write_evict_and_fold_while_others_read_and_watch) {
  const scratch_directory files;
  const auto disk =
      open_lmdb_store({files / "journal",
                       files / "table",
                       partitions,
                       {[](const std::exception& cause) { ADD_FAILURE() << cause.what(); }},
                       1 << 20,
                       5ms});
  shard_options options{.self = member_id{1}, .partitions = partitions, .count = 2};
  options.storage.namespaces["bounded"] = {.max_entries = 20, .expire_after_access = 100ms};
  node_state state{options, *disk};
  state.offer(founding_roster({{options.self, ""}}, partitions, 1));
  const auto [watcher, events] = subscribe("0", {}, partitions);

  std::list<shard_driver> drivers;
  for (; options.index < options.count; ++options.index)
    drivers.emplace_back(options, *disk, state, watcher);
  {
    const std::jthread one_reader{read_until, std::ref(state), std::ref(*events)};
    const std::jthread another{read_until, std::ref(state), std::ref(*events)};
    const std::jthread one_shard{&shard_driver::run, &drivers.front()};
    drivers.back().run();
  }

  for (int key = 1; key < keys; key += 2)
    EXPECT_EQ(decode(state.read_now(key_of(key)).value_or(reply{}).held.view()), rounds) << key;
  EXPECT_GT(state.statistics.read("bounded").evictions, 0U);
}

} // namespace
} // namespace keyward::test

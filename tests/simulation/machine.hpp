// The inside of a simulated node, for the two halves of `simulation`.
#pragma once

#include "actors/owner/key_coordinator.hpp"
#include "node/scripts/script_service.hpp"
#include "tests/simulation/simulation.hpp"
#include "tests/simulation/stepped_threads.hpp"

namespace keyward::test {

struct simulation::link_end {
  node_index peer = 0;
  /// The same at both ends, and never used for another connection.
  std::uint64_t connection = 0;
  peer_protocol protocol{};
  ticks silence = 0;
};

/// What a crash destroys.
struct simulation::process {
  struct coordinator {
    explicit coordinator(const store& disk) : logic{disk} {}

    key_coordinator logic;
    span free_at{};
  };

  struct running_shard {
    std::unique_ptr<keyward::shard> shard;
    std::map<coordinator_slot, std::shared_ptr<coordinator>> coordinators{};
    /// By the order in which they came.
    std::map<std::uint64_t, reply_handler> callers{};
    std::uint64_t calls = 0;
  };

  process(membership_options identity, const shard_options& shape, const store& disk)
      : instance{identity.instance}, runs{identity.self.runs}, members{std::move(identity)},
        state{shape, disk} {}

  [[nodiscard]] running_shard& shard_of(partition_id partition) {
    return shards[index_of(partition) % shards.size()];
  }

  std::uint64_t instance;
  program runs;
  membership members;
  node_state state;
  std::vector<running_shard> shards;
  std::map<member_id, link_end> links;
  bool paused = false;
  std::vector<std::function<void(process&)>> backlog;
  bool flush_queued = false;
  span disk_free_at{};
  std::size_t amendments_in_flight = 0;
  ticks age = 0;
  script_service scripts{threads};
  /// Last, since its jobs use the rest.
  stepped_threads threads;
};

/// What survives a crash.
struct simulation::machine {
  member_id id{};
  std::string address;
  program installed;
  std::string zone;
  std::optional<keyward::roster> roster;
  std::unique_ptr<simulated_disk> disk;
  span clock_offset{};
  traffic sent;
  std::unique_ptr<process> running;
};

} // namespace keyward::test

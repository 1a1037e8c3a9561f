#pragma once

#include <keyward/namespaces.hpp>

#include "actors/replication/partition_set.hpp"
#include "messages/wire/edit.hpp"
#include "messages/wire/member_activity.hpp"
#include "messages/wire/member_questions.hpp"

namespace keyward {

/// Applies an edit to a copy of one key.
using key_access = std::function<edit_result(const edit&)>;

/// Runs `edit_kind::script`, at the time given, and returns its result. Any thread may call it.
using script_runner = std::function<edit_result(const edit& script, const entry_key& on,
                                                const key_access& apply, wall_time now)>;

/// It runs on a shard's thread, and must not take long.
using survey_handler = std::function<member_answer(member_question&&)>;

/// The limits are for the whole node, and each shard takes its share.
struct shard_options {
  member_id self{};
  std::size_t partitions = partition_count;
  /// This shard takes the partitions whose number leaves `index` when divided by `count`.
  std::size_t index = 0;
  std::size_t count = 1;
  std::uint64_t seed = 0;
  storage_options storage{};
  /// Whether a node that is cut off takes plain writes as provisional, and how much of them.
  bool provisional_writes = true;
  std::size_t max_provisional_bytes = std::size_t{64} << 20U;
  /// Past this much in flight of small requests, or of large ones, more fail as `overloaded`.
  std::size_t max_bytes_in_flight = std::size_t{256} << 20U;
  /// For the events that watchers may yet ask for.
  std::size_t max_history_bytes = std::size_t{64} << 20U;
  /// Past this many keys in use, requests queue for a coordinator.
  std::size_t max_coordinators = 4096;
  /// Past this many, or half of their `disk_bounds`, tombstones are purged without waiting for
  /// members that are away.
  std::uint64_t max_tombstones = 250'000;
  replication_limits replication{};
  keyward::timeouts timeouts{};
  /// Times leases, turns and pauses, whatever `storage.clock` says.
  std::function<wall_time::duration()> uptime = machine_uptime;
  /// The machine's own clock, which counts where `storage` has none.
  std::function<wall_time()> machine_clock = wall_clock;
  /// Without it, every script needs a transaction.
  script_runner run_script{};
  survey_handler answer_survey{};
  /// What the client port has served since the start. Any thread may call it.
  std::function<client_traffic()> count_commands{};

  [[nodiscard]] std::function<wall_time()> own_clock() const {
    if (!storage.clock)
      return machine_clock;
    return [told = storage.clock] { return std::chrono::floor<wall_time::duration>(told()); };
  }
};

} // namespace keyward

#pragma once

#include "messages/wire/member_activity.hpp"

#include <algorithm>
#include <array>
#include <atomic>
#include <chrono>
#include <cstdint>
#include <numeric>
#include <string_view>

namespace keyward {

inline constexpr std::size_t max_connections = 10'000;

enum class command_class : std::uint8_t {
  read,
  write,
  /// `KW.LOAD`, which may wait for as long as a loader runs.
  load,
  /// Scans, invalidations and the like.
  bulk,
  other,
};

inline constexpr std::array<std::string_view, 5> command_class_names{"read", "write", "load",
                                                                     "bulk", "other"};

/// What the client port has served. Any thread may use it.
struct client_meter {
  using counter = std::atomic<std::uint64_t>;

  static constexpr std::array<std::uint64_t, 14> bucket_microseconds{
      50,     100,    250,    500,     1000,    2500,      5000,
      10'000, 25'000, 50'000, 100'000, 250'000, 1'000'000, 5'000'000};

  /// From when a command could start until its reply was ready to send.
  struct latencies {
    /// Not cumulative. The last has those past every bound.
    std::array<counter, bucket_microseconds.size() + 1> buckets{};
    counter total_microseconds = 0;
    /// Commands that were answered with an error.
    counter errors = 0;

    void observe(std::chrono::steady_clock::duration took, std::uint64_t commands = 1) {
      const auto span = static_cast<std::uint64_t>(took / std::chrono::microseconds{1});
      const auto bucket =
          std::ranges::lower_bound(bucket_microseconds, span) - bucket_microseconds.begin();
      buckets[static_cast<std::size_t>(bucket)].fetch_add(commands, std::memory_order_relaxed);
      total_microseconds.fetch_add(span * commands, std::memory_order_relaxed);
    }

    /// `answer` is in the Redis protocol.
    void note_answer(std::string_view answer, std::chrono::steady_clock::duration took) {
      observe(took);
      if (answer.starts_with('-'))
        ++errors;
    }

    [[nodiscard]] std::uint64_t count() const {
      return std::accumulate(buckets.begin(), buckets.end(), std::uint64_t{0});
    }
  };

  [[nodiscard]] latencies& of(command_class kind) {
    return commands[static_cast<std::size_t>(kind)];
  }

  /// Since the start. It knows nothing of hits and misses.
  [[nodiscard]] client_traffic totals() const {
    const auto times_of = [this](command_class kind) {
      const auto& buckets = commands[static_cast<std::size_t>(kind)].buckets;
      return std::vector<std::uint64_t>{buckets.begin(), buckets.end()};
    };
    client_traffic all{.read_times = times_of(command_class::read),
                       .write_times = times_of(command_class::write)};
    for (const latencies& each : commands) {
      all.commands += each.count();
      all.errors += each.errors;
    }
    return all;
  }

  std::array<latencies, command_class_names.size()> commands{};
  /// Open now, and accepted or refused since the start.
  counter connections = 0;
  counter connections_accepted = 0;
  counter connections_refused = 0;
  /// Closed because all connections together held too much.
  counter connections_shed = 0;
  /// What the connections hold: commands still arriving, and replies not yet taken.
  counter buffered_bytes = 0;
};

} // namespace keyward

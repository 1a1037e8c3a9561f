#pragma once

#include "actors/engine/engine.hpp"
#include "node/net/log.hpp"

#include <condition_variable>
#include <thread>

namespace keyward {

/// Logs how many partitions the node owns, and whether it is ready, whenever that has changed and
/// then held still. Partitions move one by one, and a failover should be one line, not eighty.
class ownership_log {
public:
  explicit ownership_log(const engine& watched)
      : thread_{[&watched](const std::stop_token& stop) { follow(watched, stop); }} {}

private:
  static constexpr std::chrono::milliseconds poll_period{200};
  static constexpr int polls_until_steady = 3;

  struct reading {
    std::uint64_t owned = 0;
    bool ready = false;

    friend bool operator==(const reading&, const reading&) = default;
  };

  static void follow(const engine& watched, const std::stop_token& stop) {
    std::mutex mutex;
    std::unique_lock lock{mutex};
    std::condition_variable_any pause;
    reading logged;
    reading latest;
    int polls_unchanged = 0;
    while (!pause.wait_for(lock, stop, poll_period, [&] { return stop.stop_requested(); })) {
      const replication_status status = watched.status().shards.replication;
      const reading now{status.partitions_owned, status.ready};
      const bool unchanged = std::exchange(latest, now) == now;
      polls_unchanged = unchanged && now != logged ? polls_unchanged + 1 : 0;
      if (polls_unchanged < polls_until_steady)
        continue;
      log().info("this node owns {} of {} partitions{}, and is {}", now.owned, watched.partitions(),
                 now.owned == logged.owned ? "" : fmt::format(" (was {})", logged.owned),
                 now.ready ? "ready" : "not ready; see `keyward status`");
      logged = now;
    }
  }

  std::jthread thread_;
};

} // namespace keyward

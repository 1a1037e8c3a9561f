#pragma once

#include "actors/engine/engine.hpp"
#include "node/net/log.hpp"
#include "node/status/status.hpp"

#include <condition_variable>
#include <thread>

namespace keyward {

/// Logs how many partitions the node owns, and whether it is ready, whenever that has changed and
/// then held still. Partitions move one by one, and a failover should be one line, not eighty.
/// Provisional writes that have lost are logged together in the same way, and a clock once
/// when it goes wrong.
class engine_log {
public:
  explicit engine_log(const engine& watched)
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
    std::map<member_id, std::string> wrong_clocks;
    std::uint64_t last_lost = 0;
    std::uint64_t logged_lost = 0;
    while (!pause.wait_for(lock, stop, poll_period, [&] { return stop.stop_requested(); })) {
      auto wrong_now = clock_warnings(watched.local().clock.report());
      for (const auto& [member, warning] : wrong_now)
        if (!wrong_clocks.contains(member))
          log().warn("{}", warning);
      wrong_clocks = std::move(wrong_now);
      const shard_report report = watched.local().summary();
      if (std::exchange(last_lost, report.provisional_lost) == report.provisional_lost &&
          last_lost > logged_lost)
        log().warn("{}", describe_lost_writes(last_lost - std::exchange(logged_lost, last_lost)));
      const replication_status& status = report.replication;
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

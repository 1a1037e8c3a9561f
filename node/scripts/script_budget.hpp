// What bounds the time and memory of scripts that run as transactions.
#pragma once

#include "messages/codec/ids.hpp"

#include <atomic>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <set>

namespace keyward {

class script_budget;

/// What one node's budgets share. Any thread may use it.
class running_scripts {
public:
  /// Ends those that have run for long, and returns how many there are.
  std::size_t kill_long_ones();
  /// Ends all, now and later.
  void stop();

private:
  friend script_budget;

  std::mutex mutex_;
  std::condition_variable has_room_;
  std::set<script_budget*> long_ones_;
  std::size_t large_ones_ = 0;
  std::atomic<bool> is_stopped_ = false;
};

/// That of one run of a script. What it throws is an `error` that says that nothing changed.
class script_budget {
public:
  using clock = std::function<wall_time::duration()>;

  script_budget(running_scripts& all, const clock& uptime)
      : all_{all}, uptime_{uptime}, began_{uptime()} {}
  ~script_budget();
  script_budget(const script_budget&) = delete;
  script_budget& operator=(const script_budget&) = delete;

  /// Returns true once, when the script turns out to be a long one.
  [[nodiscard]] bool spend(std::uint64_t steps);
  /// A failover is not the script's fault, so only the start of a long wait counts.
  void note_wait(wall_time::duration span);

  /// For the values that it has read, and the edits and messages that it has made.
  void hold(std::size_t bytes);
  /// What the interpreter may allocate.
  [[nodiscard]] std::size_t max_bytes() const;
  /// Only a few scripts at a time may use much memory. This waits to be one of them.
  void become_large();
  [[nodiscard]] bool is_large() const noexcept { return is_large_; }
  [[noreturn]] void refuse_memory() const;

  /// The script cannot be killed after this.
  void finish();

private:
  friend running_scripts;

  void check() const;

  running_scripts& all_;
  const clock& uptime_;
  wall_time::duration began_;
  std::uint64_t steps_ = 0;
  std::size_t held_bytes_ = 0;
  bool is_long_ = false;
  bool is_large_ = false;
  std::atomic<bool> is_killed_ = false;
};

} // namespace keyward

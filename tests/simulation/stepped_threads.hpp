#pragma once

#include "node/scripts/script_threads.hpp"

namespace keyward::test {

/// Scripts' threads that take turns with the simulation's, so that only one ever runs.
class stepped_threads final : public script_threads {
public:
  /// What a job that still waits is ended with.
  struct crashed : std::exception {};

  stepped_threads() = default;
  ~stepped_threads() override;
  stepped_threads(const stepped_threads&) = delete;
  stepped_threads& operator=(const stepped_threads&) = delete;

  [[nodiscard]] pending<void> run(std::function<void()> job) override;
  void wait_for(const pending<void>& awaited) override;
  void give_way() override {}

private:
  /// The semaphores of GCC 12's library can miss a wake-up.
  class turn {
  public:
    void release() {
      const std::scoped_lock lock{mutex_};
      is_given_ = true;
      changed_.notify_one();
    }
    void acquire() {
      std::unique_lock lock{mutex_};
      changed_.wait(lock, [this] { return std::exchange(is_given_, false); });
    }

  private:
    std::mutex mutex_;
    std::condition_variable changed_;
    bool is_given_ = false;
  };

  struct stepped_job {
    turn may_run;
    turn has_paused;
    promise<void> done;
    std::exception_ptr failure;
    bool has_ended = false;
    std::jthread thread;
  };

  void resume(const std::shared_ptr<stepped_job>& job);

  std::list<std::shared_ptr<stepped_job>> jobs_;
  std::shared_ptr<stepped_job> current_;
  bool has_crashed_ = false;
};

} // namespace keyward::test

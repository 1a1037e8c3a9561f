#pragma once

#include <keyward/pending.hpp>

#include <deque>
#include <list>
#include <thread>

namespace keyward {

/// Where scripts run that may wait for keys, or take long.
class script_threads {
public:
  virtual ~script_threads() = default;

  /// Yields once `job` has run on one of them, or throws what it threw.
  [[nodiscard]] virtual pending<void> run(std::function<void()> job) = 0;

  // These are for a job.

  virtual void wait_for(const pending<void>& awaited) = 0;
  /// From now on the node's other threads come first.
  virtual void give_way() = 0;
};

/// It starts threads as they are needed, up to a bound.
class script_pool final : public script_threads {
public:
  script_pool() = default;
  ~script_pool() override { stop(); }
  script_pool(const script_pool&) = delete;
  script_pool& operator=(const script_pool&) = delete;

  [[nodiscard]] pending<void> run(std::function<void()> job) override;
  void wait_for(const pending<void>& awaited) override { awaited.get(); }
  void give_way() override;

  /// Waits for the jobs that it has, and refuses later ones.
  void stop();

private:
  struct queued_job {
    std::function<void()> work;
    promise<void> done{};
  };

  void add_thread();
  void serve(std::list<std::jthread>::iterator self);

  std::mutex mutex_;
  std::condition_variable has_jobs_;
  std::condition_variable has_no_threads_;
  std::deque<queued_job> jobs_;
  std::list<std::jthread> threads_;
  /// The last to have ended. The next joins it.
  std::jthread ended_;
  std::size_t idle_ = 0;
  bool is_stopped_ = false;
};

} // namespace keyward

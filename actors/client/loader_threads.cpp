#include "actors/client/loader_threads.hpp"

#include "actors/runtime/process_mark.hpp"

#include <condition_variable>
#include <deque>
#include <mutex>
#include <system_error>
#include <thread>
#include <utility>

namespace keyward::loader_threads {
namespace {

using job_type = std::function<void(bool)>;

constexpr std::chrono::seconds idle_timeout{3};

thread_local bool counts_as_running = false;

class pool {
public:
  void add(job_type job, bool nested) {
    std::unique_lock lock{mutex_};
    // Finishing what has begun frees threads soonest.
    queue_.insert(nested ? queue_.begin() : queue_.end(), std::move(job));
    staff(lock);
  }

  void make_way() {
    std::unique_lock lock{mutex_};
    --running_;
    staff(lock);
  }

private:
  void staff(std::unique_lock<std::mutex>& lock) {
    if (queue_.empty() || running_ >= max_running)
      return;
    wake_.notify_one();
    if (idle_ >= std::min(queue_.size(), max_running - running_) || start_thread() ||
        running_ + idle_ > 0)
      return;
    // Any of these may be the load that all the threads are waiting for.
    const std::deque<job_type> refused = std::exchange(queue_, {});
    lock.unlock();
    for (const job_type& each : refused)
      each(false);
  }

  bool start_thread() try {
    if (threads_ >= max_threads)
      return false;
    std::thread{[this] { work(); }}.detach();
    ++threads_;
    ++idle_;
    return true;
  } catch (const std::system_error&) {
    return false;
  }

  void work() {
    std::unique_lock lock{mutex_};
    while (wake_.wait_for(lock, idle_timeout,
                          [this] { return !queue_.empty() && running_ < max_running; })) {
      job_type next = take();
      --idle_;
      ++running_;
      counts_as_running = true;
      lock.unlock();
      std::exchange(next, nullptr)(true);
      lock.lock();
      running_ -= std::exchange(counts_as_running, false) ? 1U : 0U;
      ++idle_;
    }
    --idle_;
    --threads_;
  }

  job_type take() {
    job_type first = std::move(queue_.front());
    queue_.pop_front();
    return first;
  }

  std::mutex mutex_;
  std::condition_variable wake_;
  std::deque<job_type> queue_;
  std::size_t threads_ = 0;
  std::size_t idle_ = 0;
  std::size_t running_ = 0;
};

} // namespace

void run(job_type job, bool nested) {
  one_per_process<pool>().add(std::move(job), nested);
}

void make_way() {
  if (std::exchange(counts_as_running, false))
    one_per_process<pool>().make_way();
}

} // namespace keyward::loader_threads

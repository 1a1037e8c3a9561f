#include "actors/client/timers.hpp"

#include "actors/runtime/no_blocking.hpp"

#include <map>

namespace keyward::timers {
namespace {

class timer_thread {
public:
  timer_thread() {
    std::thread{[this] { work(); }}.detach();
  }

  timer add(std::chrono::nanoseconds delay, std::function<void()> action) {
    const std::scoped_lock lock{mutex_};
    const timer added{std::chrono::steady_clock::now() + delay, ++last_number_};
    waiting_.emplace(added, std::move(action));
    if (waiting_.begin()->first == added)
      changed_.notify_one();
    return added;
  }

  /// The action is destroyed by the caller, outside the lock.
  auto take(timer started) {
    const std::scoped_lock lock{mutex_};
    return waiting_.extract(started);
  }

private:
  [[noreturn]] void work() {
    const no_blocking guard;
    for (;;)
      take_next_due()();
  }

  std::function<void()> take_next_due() {
    std::unique_lock lock{mutex_};
    for (;;) {
      changed_.wait(lock, [this] { return !waiting_.empty(); });
      const auto due = waiting_.begin()->first.first;
      if (due <= std::chrono::steady_clock::now())
        return std::move(waiting_.extract(waiting_.begin()).mapped());
      changed_.wait_until(lock, due);
    }
  }

  std::mutex mutex_;
  std::condition_variable changed_;
  std::map<timer, std::function<void()>> waiting_;
  std::uint64_t last_number_ = 0;
};

} // namespace

timer start(std::chrono::nanoseconds delay, std::function<void()> action) {
  return one_per_process<timer_thread>().add(delay, std::move(action));
}

void cancel(timer started) {
  one_per_process<timer_thread>().take(started);
}

} // namespace keyward::timers

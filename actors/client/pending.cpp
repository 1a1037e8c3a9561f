#include <keyward/pending.hpp>

#include "actors/client/load_context.hpp"
#include "actors/runtime/no_blocking.hpp"

namespace keyward::detail {

bool completion::claim() {
  return !claimed_.exchange(true);
}

void completion::finish() noexcept {
  std::unique_lock lock{mutex_};
  finished_.store(true, std::memory_order_release);
  const auto waiting = std::exchange(continuations_, {});
  const auto observing = std::exchange(observers_, {});
  lock.unlock();
  done_.notify_all();
  const load_context::scope outside{nullptr};
  for (const auto& next : waiting)
    next();
  for (const auto& each : observing)
    if (const auto next = each.lock())
      (*next)();
}

std::unique_lock<std::mutex> completion::lock_unfinished() const {
  if (forks_ != fork_count())
    throw used_after_fork();
  return std::unique_lock{mutex_};
}

bool completion::wait(std::optional<std::chrono::nanoseconds> limit) const {
  auto lock = lock_unfinished();
  if (limit == std::chrono::nanoseconds::zero())
    return finished();
  if (!finished_ && no_blocking::in_force())
    throw error{errc::would_deadlock,
                "get() cannot wait in an updater, a callback or a resumed coroutine, because it "
                "would stop the thread that brings results; use co_await or then()"};
  const auto is_done = [this] { return finished(); };
  if (limit)
    return done_.wait_for(lock, *limit, is_done);
  done_.wait(lock, is_done);
  return true;
}

bool completion::subscribe(std::function<void()> next) {
  if (finished())
    return false;
  // A loader that waits is still that loader when it goes on, on whatever thread.
  if (const auto& loader = load_context::current())
    next = [loader, resume = std::move(next)] {
      const load_context::scope inside{loader};
      resume();
    };
  const auto lock = lock_unfinished();
  if (!finished_)
    continuations_.push_back(std::move(next));
  return !finished_;
}

bool completion::observe(std::weak_ptr<std::function<void()>> next) {
  if (finished())
    return false;
  const auto lock = lock_unfinished();
  if (observers_.size() == observers_.capacity())
    std::erase_if(observers_, [](const auto& each) { return each.expired(); });
  if (!finished_)
    observers_.push_back(std::move(next));
  return !finished_;
}

} // namespace keyward::detail

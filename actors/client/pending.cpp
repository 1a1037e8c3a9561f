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
  lock.unlock();
  done_.notify_all();
  const load_context::scope outside{nullptr};
  for (const auto& next : waiting)
    next();
}

void completion::wait() const {
  std::unique_lock lock{mutex_};
  if (!finished_ && no_blocking::in_force())
    throw error{errc::would_deadlock,
                "get() cannot wait in an updater, a callback or a resumed coroutine, because it "
                "would stop the thread that brings results; use co_await or then()"};
  done_.wait(lock, [this] { return finished(); });
}

bool completion::subscribe(std::function<void()> next) {
  // A loader that waits is still that loader when it goes on, on whatever thread.
  if (const auto& loader = load_context::current())
    next = [loader, resume = std::move(next)] {
      const load_context::scope inside{loader};
      resume();
    };
  const std::scoped_lock lock{mutex_};
  if (!finished_)
    continuations_.push_back(std::move(next));
  return !finished_;
}

} // namespace keyward::detail

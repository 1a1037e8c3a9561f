#include "node/scripts/script_threads.hpp"

#include <sys/resource.h>
#include <unistd.h>

namespace keyward {
namespace {

constexpr std::size_t max_script_threads = 64;
constexpr std::size_t max_queued_jobs = 16'384;
constexpr std::chrono::seconds longest_idleness{10};

/// A thread cannot raise its priority again, so one that has given way ends with its job.
bool& has_given_way() {
  thread_local bool has = false;
  return has;
}

} // namespace

pending<void> script_pool::run(std::function<void()> job) {
  std::unique_lock lock{mutex_};
  if (is_stopped_)
    throw error{errc::loading, "this node is stopping; nothing changed. Use another"};
  if (jobs_.size() >= idle_ && threads_.size() < max_script_threads)
    add_thread();
  if (jobs_.size() >= max_queued_jobs || threads_.empty())
    throw error{errc::overloaded,
                "too many scripts wait for a thread; nothing changed. Try again shortly"};
  pending<void> result = jobs_.emplace_back(queued_job{std::move(job)}).done.result();
  lock.unlock();
  has_jobs_.notify_one();
  return result;
}

void script_pool::give_way() {
  constexpr int lower_by = 10;
  if (const auto self = static_cast<id_t>(::gettid()); !std::exchange(has_given_way(), true))
    ::setpriority(PRIO_PROCESS, self, ::getpriority(PRIO_PROCESS, self) + lower_by);
}

void script_pool::stop() {
  std::unique_lock lock{mutex_};
  is_stopped_ = true;
  has_jobs_.notify_all();
  has_no_threads_.wait(lock, [this] { return threads_.empty(); });
  const std::jthread last = std::move(ended_);
  lock.unlock();
}

/// Where the system has no more threads, the job waits for one of the others.
void script_pool::add_thread() {
  const auto added = threads_.emplace(threads_.end());
  try {
    *added = std::jthread{[this, added] { serve(added); }};
  } catch (const std::system_error&) {
    threads_.erase(added);
  }
}

void script_pool::serve(std::list<std::jthread>::iterator self) {
  std::unique_lock lock{mutex_};
  // A thread that it started would inherit its priority, so it stays for as long as jobs wait.
  while (!has_given_way() || jobs_.size() > idle_) {
    ++idle_;
    has_jobs_.wait_for(lock, longest_idleness, [this] { return is_stopped_ || !jobs_.empty(); });
    --idle_;
    if (jobs_.empty())
      break;
    {
      const queued_job next = std::move(jobs_.front());
      jobs_.pop_front();
      lock.unlock();
      std::exception_ptr failure;
      try {
        next.work();
      } catch (...) {
        failure = std::current_exception();
      }
      if (failure)
        next.done.set_exception(failure);
      else
        next.done.set_value();
    }
    lock.lock();
  }
  const std::jthread earlier = std::exchange(ended_, std::move(*self));
  threads_.erase(self);
  has_no_threads_.notify_all();
  lock.unlock();
}

} // namespace keyward

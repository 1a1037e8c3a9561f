#include "tests/simulation/stepped_threads.hpp"

namespace keyward::test {

stepped_threads::~stepped_threads() {
  has_crashed_ = true;
  while (!jobs_.empty())
    resume(std::shared_ptr{jobs_.front()});
}

pending<void> stepped_threads::run(std::function<void()> job) {
  const auto started = jobs_.emplace_back(std::make_shared<stepped_job>());
  started->thread = std::jthread{[&self = *started, job = std::move(job)] {
    self.may_run.acquire();
    try {
      job();
    } catch (...) {
      self.failure = std::current_exception();
    }
    self.has_ended = true;
    self.has_paused.release();
  }};
  pending<void> result = started->done.result();
  resume(started);
  return result;
}

void stepped_threads::wait_for(const pending<void>& awaited) {
  if (awaited.ready())
    return;
  stepped_job& self = *current_;
  awaited.then([this, weak = std::weak_ptr{current_}](const pending<void>& /*ready*/) {
    if (const auto job = weak.lock(); job && !job->has_ended && job != current_)
      resume(job);
  });
  self.has_paused.release();
  self.may_run.acquire();
  if (has_crashed_)
    throw crashed{};
}

/// `job` must not be the list's own pointer.
void stepped_threads::resume(const std::shared_ptr<stepped_job>& job) {
  current_ = job;
  job->may_run.release();
  job->has_paused.acquire();
  current_.reset();
  if (!job->has_ended)
    return;
  job->thread.join();
  jobs_.remove(job);
  if (job->failure)
    job->done.set_exception(job->failure);
  else
    job->done.set_value();
}

} // namespace keyward::test

#include "actors/client/executor.hpp"

#include "actors/runtime/no_blocking.hpp"

namespace keyward {

void inbox::open(std::function<void()> wake) {
  const std::scoped_lock lock{mutex_};
  wake_ = std::move(wake);
}

void inbox::post(job next) {
  const std::scoped_lock lock{mutex_};
  if (closed_)
    return;
  jobs_.push_back(std::move(next));
  if (jobs_.size() == 1)
    wake_();
}

std::vector<inbox::job> inbox::take() {
  const std::scoped_lock lock{mutex_};
  return std::exchange(jobs_, {});
}

void inbox::close() {
  const std::scoped_lock lock{mutex_};
  closed_ = true;
}

pending<void> executor::sleep_until(deadline due, timer_key* name) {
  const promise<void> woken;
  const timer_key started = at(due, [woken] { woken.set_value(); });
  if (name != nullptr)
    *name = started;
  return woken.result();
}

void executor::wake_early(timer_key name) {
  if (const auto timer = timers_.extract(name))
    timer.mapped()();
}

pending<void> executor::enter() {
  return outside_.emplace_back().result();
}

void executor::run() {
  const no_blocking guard;
  for (const inbox::job& next : inbox_->take())
    next();
  const deadline now = std::chrono::steady_clock::now();
  while (true) {
    if (!timers_.empty() && (closed_ || timers_.begin()->first.first <= now)) {
      timers_.extract(timers_.begin()).mapped()();
    } else if (!outside_.empty() && inside_ < window) {
      const promise<void> admitted = std::move(outside_.front());
      outside_.pop_front();
      ++inside_;
      admitted.set_value();
    } else {
      return;
    }
  }
}

std::optional<deadline> executor::next_due() const {
  return timers_.empty() ? std::nullopt : std::optional{timers_.begin()->first.first};
}

void executor::close() {
  closed_ = true;
  inbox_->close();
  run();
}

executor::timer_key executor::at(deadline due, std::function<void()> action) {
  return timers_.emplace(timer_key{due, ++last_timer_}, std::move(action)).first->first;
}

} // namespace keyward

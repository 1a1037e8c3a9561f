#include "actors/client/watch_queue.hpp"

#include "actors/runtime/no_blocking.hpp"

namespace keyward {

void watch_queue::add(watch_event change, std::size_t bytes) {
  std::unique_lock lock{mutex_};
  // Until the watch has begun there is nothing to keep up with.
  if (!announced_)
    return;
  const bool was_empty = events_.empty();
  if (events_.size() >= max_events || bytes_ >= max_bytes)
    give_way_to_gap();
  bytes_ += bytes;
  events_.emplace_back(std::move(change), bytes);
  publish(lock, was_empty);
}

void watch_queue::stream_is_live() {
  std::unique_lock lock{mutex_};
  const bool was_empty = events_.empty();
  if (--streams_not_live_ == 0)
    announce(event_kind::watching);
  publish(lock, was_empty);
}

void watch_queue::stream_is_down(bool was_live) {
  std::unique_lock lock{mutex_};
  const bool was_empty = events_.empty();
  streams_not_live_ += was_live ? 1 : 0;
  if (announced_ != event_kind::gap) {
    // A gap right after a gap and its end is the same gap, so these cannot pile up.
    if (events_.size() >= 2 && !events_.back().first.is_change() &&
        events_[events_.size() - 2].first.kind == event_kind::gap)
      events_.resize(events_.size() - 2);
    announce(event_kind::gap);
  }
  publish(lock, was_empty);
}

void watch_queue::note_failure(const error& cause) {
  std::unique_lock lock{mutex_};
  const auto waiting = std::exchange(takers_, {});
  if (waiting.empty())
    failure_ = cause;
  lock.unlock();
  const no_blocking guard;
  for (const promise<watch_event>& each : waiting)
    each.set_error(cause);
  if (waiting.empty() && wake_)
    wake_();
}

std::optional<watch_event> watch_queue::take() {
  const std::scoped_lock lock{mutex_};
  return events_.empty() ? std::nullopt : std::optional{pop()};
}

std::optional<error> watch_queue::take_failure() {
  const std::scoped_lock lock{mutex_};
  return events_.empty() ? std::exchange(failure_, std::nullopt) : std::nullopt;
}

std::size_t watch_queue::footprint() {
  const std::scoped_lock lock{mutex_};
  return bytes_;
}

void watch_queue::shed() {
  const std::scoped_lock lock{mutex_};
  if (bytes_ > 0)
    give_way_to_gap();
}

void watch_queue::give_way_to_gap() {
  events_.clear();
  bytes_ = 0;
  announce(event_kind::gap);
  if (streams_not_live_ == 0)
    announce(event_kind::watching);
}

pending<watch_event> watch_queue::next() {
  const promise<watch_event> taker;
  const std::scoped_lock lock{mutex_};
  if (failure_)
    taker.set_error(*std::exchange(failure_, std::nullopt));
  else if (events_.empty())
    takers_.push_back(taker);
  else
    taker.set_value(pop());
  return taker.result();
}

void watch_queue::publish(std::unique_lock<std::mutex>& lock, bool was_empty) {
  std::vector<std::pair<promise<watch_event>, watch_event>> served;
  for (; !takers_.empty() && !events_.empty(); takers_.pop_front())
    served.emplace_back(takers_.front(), pop());
  const bool has_news = was_empty && !events_.empty();
  lock.unlock();
  const no_blocking guard;
  for (auto& [taker, event] : served)
    taker.set_value(std::move(event));
  if (has_news && wake_)
    wake_();
}

void watch_queue::announce(event_kind state) {
  announced_ = state;
  events_.emplace_back(watch_event{state}, 0);
}

watch_event watch_queue::pop() {
  auto [oldest, bytes] = std::move(events_.front());
  events_.pop_front();
  bytes_ -= bytes;
  return std::move(oldest);
}

} // namespace keyward

#pragma once

#include <keyward/coordinator.hpp>

#include <deque>

namespace keyward {

/// The events that one watcher has yet to take. Any thread may use it.
///
/// A watch is fed by several streams, one for each partition, and is `watching` while all of them
/// are live. If the watcher falls too far behind, what it has not taken gives way to a `gap`.
class watch_queue final : public event_source {
public:
  static constexpr std::size_t max_events = 16'384;
  static constexpr std::size_t max_bytes = std::size_t{64} << 20U;

  /// `wake` is called, on the feeding thread, when the queue stops being empty.
  explicit watch_queue(std::size_t streams, std::function<void()> wake = {})
      : wake_{std::move(wake)}, streams_not_live_{streams} {}

  // For the streams. Each starts as not live.

  void add(watch_event change, std::size_t bytes);
  void stream_is_live();
  /// Says `gap`, if that is news.
  void stream_is_down(bool was_live);

  /// Fails the next call of `next`, or those that are waiting.
  void note_failure(const error& cause);

  // For the watcher.

  [[nodiscard]] std::optional<watch_event> take();
  /// For one who uses `take`. It comes after the events.
  [[nodiscard]] std::optional<error> take_failure();
  [[nodiscard]] pending<watch_event> next() override;

  [[nodiscard]] std::size_t footprint();
  /// Drops what has not been taken, as if there had been too much of it.
  void shed();

private:
  /// Releases `lock`, and tells whoever waits.
  void publish(std::unique_lock<std::mutex>& lock, bool was_empty);
  void give_way_to_gap();
  void announce(event_kind state);
  [[nodiscard]] watch_event pop();

  std::function<void()> wake_;
  std::mutex mutex_;
  std::size_t streams_not_live_;
  std::optional<event_kind> announced_;
  std::deque<std::pair<watch_event, std::size_t>> events_;
  std::size_t bytes_ = 0;
  std::deque<promise<watch_event>> takers_;
  std::optional<error> failure_;
};

} // namespace keyward

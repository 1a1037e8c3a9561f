// The lines in which the router keeps large calls, so that little is ever ahead of a small one.

#include "actors/routing/router.hpp"

namespace keyward {
namespace {

/// A large write that has queued for this long is refused, while its client can still do something
/// else.
constexpr ticks longest_queueing = in_ticks(std::chrono::milliseconds{1500});
} // namespace

// One that was forwarded has had its turn on a link, and is not made to take another.
void router::refuse_those_kept_waiting(std::deque<waiting_call>& line) {
  for (auto next = line.begin();
       next != line.end() && context_.now - next->since >= longest_queueing; ++next)
    if (call* late = calls_.find(next->id);
        late != nullptr && late->is_local() && !late->asked.is_read() && !late->in_doubt)
      finish(*late, failed(errc::overloaded, "the node cannot keep up with so many large values; "
                                             "nothing changed. Try again shortly"));
}

/// Each waits its turn even if it would fit now, or the largest would never find room.
bool router::queue_if_large(const call& routed) {
  // This spares the usual request a look at its key.
  if (!routed.is_large() && parts_->owner.large_bytes_in_flight() == 0 &&
      large_for_owner_.empty() && !context_.store.is_behind())
    return false;
  const std::size_t bytes = parts_->owner.large_bytes_of(routed);
  if (bytes > 0)
    large_for_owner_.push_back({routed.id, context_.now, bytes});
  return bytes > 0;
}

void router::serve_large() {
  for (std::size_t place = 0; place < large_for_owner_.size();) {
    const waiting_call waiting = large_for_owner_[place];
    call* next = calls_.find(waiting.id);
    if (next != nullptr && !context_.disk_failure &&
        parts_->partitions.at(next->partition).takes_requests()) {
      if (!parts_->owner.has_room_for_large(waiting.bytes))
        break;
      // What holds it up may not concern those behind it.
      if (parts_->owner.must_wait(*next) ||
          (!next->asked.is_read() && context_.store.is_behind())) {
        ++place;
        continue;
      }
    }
    large_for_owner_.erase(large_for_owner_.begin() + static_cast<std::ptrdiff_t>(place));
    if (next != nullptr)
      route(*next, line_place::first);
  }

  while (!large_for_peers_.empty()) {
    call* next = calls_.find(large_for_peers_.front().id);
    if (next != nullptr && !large_forwards_.has_room_for(next->footprint))
      break;
    large_for_peers_.pop_front();
    if (next != nullptr)
      route(*next, line_place::first);
  }
}

} // namespace keyward

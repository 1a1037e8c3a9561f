#pragma once

#include "messages/wire/request.hpp"

#include <atomic>
#include <functional>

namespace keyward {

/// A node's time for deadlines. Once it has hidden an entry it never goes back before that
/// deadline, and the node's requests tell the owner so. So whatever the clocks do, a value that has
/// expired here does not come back here. Any thread may use it.
class expiry_clock {
public:
  explicit expiry_clock(std::function<wall_time()> wall) : wall_{std::move(wall)} {}

  [[nodiscard]] wall_time now() const { return std::max(wall_(), expired_through()); }
  [[nodiscard]] wall_time expired_through() const noexcept { return expired_through_; }

  /// What a recent read makes of this node's copy. Nothing if reads move its deadline and this one
  /// would: only the owner can do that, or knows whether another node's read has.
  [[nodiscard]] std::optional<reply> view(reply copy, bool last_resort = false) {
    if (!copy.lifespan)
      return copy;
    const wall_time at = now();
    const wall_time expires = copy.lifespan->expires;
    if (!last_resort && at >= copy.lifespan->moves_from())
      return std::nullopt;
    if (at < expires)
      return copy;
    for (wall_time known = expired_through_;
         known < expires && !expired_through_.compare_exchange_weak(known, expires);) {
    }
    return reply{
        .outcome = copy.outcome, .version = expiry_of(copy.version), .written = copy.written};
  }

private:
  std::function<wall_time()> wall_;
  std::atomic<wall_time> expired_through_{};
};

} // namespace keyward

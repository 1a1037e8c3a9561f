#pragma once

#include <keyward/version.hpp>

#include "messages/codec/ids.hpp"

#include <algorithm>

namespace keyward {

/// When an entry expires. It is stored with the entry, so every copy and every later owner agrees.
struct lifespan {
  wall_time expires;
  /// Reads move `expires` to `idle` from then, but never past `limit`. Zero if they do not.
  wall_time::duration idle{};
  wall_time limit = wall_time::max();
  /// Whether `limit` came from the write, and not from the namespace.
  bool own = false;

  [[nodiscard]] bool slides() const noexcept { return expires < limit; }

  /// From when a read moves the deadline. Each move is a replicated write, so it waits until it
  /// would gain a hundredth of `idle`.
  [[nodiscard]] wall_time moves_from() const noexcept {
    return slides() ? expires - idle + std::max(idle / 100, instant) : wall_time::max();
  }

  /// Until then a copy of the entry answers a read just as it is.
  [[nodiscard]] wall_time holds_until() const noexcept { return std::min(expires, moves_from()); }

  void note_read(wall_time now) noexcept {
    expires = idle == idle.zero() ? limit : std::min(limit, now + idle);
  }

  friend bool operator==(const lifespan&, const lifespan&) = default;
  static auto fields(auto& self) { return std::tie(self.expires, self.idle, self.limit, self.own); }
};

/// Owners number their writes in steps of two. The number between is that of the write's expiry, so
/// a node that hides an expired entry knows the version that the owner will give the absent key.
inline constexpr std::uint64_t version_step = 2;

[[nodiscard]] constexpr version expiry_of(version written) noexcept {
  return {written.epoch, written.number + 1};
}

} // namespace keyward

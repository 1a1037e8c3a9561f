#pragma once

#include <keyward/coordinator.hpp>
#include <keyward/local_cache.hpp>

#include "messages/values/encoding.hpp"

namespace keyward {

/// Those who wait for a lock ask only now and then, so a client that takes it again as soon as it
/// has released it would keep them out for good. Such a run of grants is a streak, and after each
/// the client leaves the lock free for a moment.
class lock_streaks {
public:
  /// Longer than a waiter sleeps.
  static constexpr std::chrono::milliseconds pause{70};

  /// For one that begins now. The pause is wasted if nobody waits, so it is then rare.
  [[nodiscard]] static deadline end_of_new_streak(bool had_to_wait) {
    return std::chrono::steady_clock::now() + std::chrono::milliseconds{had_to_wait ? 100 : 1000};
  }

  void note_release(const value& key, deadline streak_ends) { ends_.set(encode(key), streak_ends); }

  /// Nothing unless the lock was released just now.
  [[nodiscard]] std::optional<deadline> end_of_streak(const value& key) {
    return ends_.lookup(encode(key));
  }

private:
  using ends_by_key = local_cache<std::string, deadline>;

  ends_by_key ends_{ends_by_key::options{
      .policy = "lru", .max_bytes = std::uint64_t{1} << 20U, .expire_after_write = pause}};
};

} // namespace keyward

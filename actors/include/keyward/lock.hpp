// What `cache::lock` takes and yields.
#pragma once

#include <keyward/pending.hpp>
#include <keyward/version.hpp>

namespace keyward {

struct lock_options {
  /// How long the lock outlives a holder that has died or lost touch. At least 100 ms.
  std::chrono::milliseconds ttl{30'000};
  /// How long to wait for another holder. By default `lock` waits for ever, and `try_lock` not at
  /// all.
  std::optional<std::chrono::milliseconds> wait{};
};

/// A lock that renews itself. It is released with its last copy, of which the `pending` that
/// brought it has one. Safe to share between threads.
class held_lock {
public:
  /// Holds nothing.
  held_lock() = default;

  /// False for good once it is released or lost. It goes by this machine's clock, so it is right
  /// after a pause too. But a pause may come just after it, which is what the token is for.
  [[nodiscard]] bool is_held() const;

  /// Greater than that of every earlier holder of this lock. Send it with your writes, and have
  /// their store refuse one that is lower than the last it has seen.
  [[nodiscard]] std::int64_t token() const;

  /// Yields true when the lock is lost, or false when it is released first. It is lost when it
  /// cannot be renewed in time, or a renewal finds that its key has been removed or overwritten.
  [[nodiscard]] pending<bool> lost() const;

  /// Yields whether it was held until now. It never frees a lock that has passed to another.
  [[nodiscard]] pending<bool> release() const;

private:
  friend struct cache_access;
  class holder;

  explicit held_lock(std::shared_ptr<holder> held) : holder_{std::move(held)} {}

  std::shared_ptr<holder> holder_;
};

} // namespace keyward

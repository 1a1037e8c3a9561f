#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <map>
#include <random>

namespace keyward::test {

using span = std::chrono::microseconds;

/// Simulated time, and the one source of chance. Events at one time run in the order scheduled.
class timeline {
public:
  explicit timeline(std::uint64_t seed) : random{seed} {}

  [[nodiscard]] span now() const noexcept { return now_; }
  void after(span delay, std::function<void()> event) {
    events_.emplace(now_ + delay, std::move(event));
  }

  void run_for(span length) {
    const span end = now_ + length;
    while (!events_.empty() && events_.begin()->first <= end) {
      const auto next = events_.extract(events_.begin());
      now_ = next.key();
      next.mapped()();
    }
    now_ = end;
  }

  /// Returns whether `condition` came to hold within `limit`.
  [[nodiscard]] bool run_until(const std::function<bool()>& condition, span limit) {
    for (const span end = now_ + limit; !condition(); run_for(std::chrono::milliseconds{10}))
      if (now_ >= end)
        return false;
    return true;
  }

  [[nodiscard]] std::size_t below(std::size_t bound) { return random() % bound; }
  [[nodiscard]] bool percent(std::size_t chance) { return below(100) < chance; }
  [[nodiscard]] span up_to(span most) {
    return span{below(static_cast<std::size_t>(most.count()) + 1)};
  }

  std::mt19937_64 random;

private:
  span now_{};
  std::multimap<span, std::function<void()>> events_;
};

} // namespace keyward::test

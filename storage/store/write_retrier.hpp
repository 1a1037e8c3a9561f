#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <optional>
#include <stop_token>
#include <string>

namespace keyward {

/// Repeats one thread's write until the disk takes it, and meanwhile tells others why it does not.
///
/// A sync that has failed cannot simply be tried again, because the system may have dropped the
/// pages and will then report success. So what is repeated is the whole transaction.
class write_retrier {
public:
  explicit write_retrier(std::function<void(const std::string&)> on_warning)
      : on_warning_{std::move(on_warning)} {}

  /// Returns false if it was stopped first. `damage` is not retried, and passes through.
  [[nodiscard]] bool run(const std::function<void()>& write, const std::stop_token& stop);

  [[nodiscard]] std::optional<std::string> failure() const;

  /// How long the present attempt has lasted; zero if there is none.
  [[nodiscard]] std::chrono::steady_clock::duration busy_for() const;

private:
  using clock = std::chrono::steady_clock;

  void note(std::optional<std::string> latest);

  std::function<void(const std::string&)> on_warning_;
  std::atomic<clock::time_point> began_ = clock::time_point::max();
  mutable std::mutex mutex_;
  std::condition_variable_any pause_;
  std::optional<std::string> failure_;
};

} // namespace keyward

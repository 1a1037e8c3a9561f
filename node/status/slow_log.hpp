#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <deque>
#include <mutex>
#include <string>
#include <vector>

namespace keyward {

/// A node's latest slow commands. Any thread may use it.
class slow_log {
public:
  /// An entry has up to about 5 KiB.
  static constexpr std::size_t longest = 10'000;

  struct entry {
    std::chrono::sys_seconds at;
    std::chrono::microseconds took;
    std::vector<std::string> words;
    std::string client_address;
    std::string client_name;
    std::uint64_t id = 0;
  };

  /// A negative one makes nothing slow.
  std::atomic<std::chrono::microseconds> threshold{std::chrono::milliseconds{10}};

  [[nodiscard]] bool is_slow(std::chrono::microseconds took) const noexcept {
    const auto least = threshold.load(std::memory_order_relaxed);
    return took >= least && least >= least.zero();
  }

  /// It gives the entry its id.
  void add(entry slow) {
    const std::scoped_lock lock{mutex_};
    slow.id = next_id_++;
    entries_.push_front(std::move(slow));
    trim();
  }

  /// The latest first.
  [[nodiscard]] std::vector<entry> latest(std::size_t count) const {
    const std::scoped_lock lock{mutex_};
    return {entries_.begin(),
            entries_.begin() + static_cast<std::ptrdiff_t>(std::min(count, entries_.size()))};
  }

  [[nodiscard]] std::size_t size() const {
    const std::scoped_lock lock{mutex_};
    return entries_.size();
  }

  void clear() {
    const std::scoped_lock lock{mutex_};
    entries_.clear();
  }

  [[nodiscard]] std::size_t max_size() const noexcept { return max_size_; }
  void set_max_size(std::size_t most) {
    const std::scoped_lock lock{mutex_};
    max_size_ = most;
    trim();
  }

private:
  void trim() {
    while (entries_.size() > max_size_)
      entries_.pop_back();
  }

  mutable std::mutex mutex_;
  std::deque<entry> entries_;
  std::atomic<std::size_t> max_size_ = 128;
  std::uint64_t next_id_ = 0;
};

} // namespace keyward

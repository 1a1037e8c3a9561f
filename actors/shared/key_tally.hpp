#pragma once

#include "messages/wire/member_activity.hpp"

#include <atomic>
#include <deque>
#include <limits>
#include <map>
#include <mutex>

namespace keyward {

/// Leaves the `count` with the greatest amounts, the greatest first.
void keep_greatest(std::vector<measured_key>& keys, std::size_t count);

/// Estimates which keys some event has happened to most often, over the last few periods. Any
/// thread may use it.
///
/// It counts every event while there are few. As they come faster it samples fewer of them, about
/// 1,500 in a period, so neither its time nor its memory grows with the load.
class key_tally {
public:
  /// How many finished periods it remembers, and how many keys of each.
  static constexpr std::size_t periods = 5;
  static constexpr std::size_t max_keys = 64;

  /// `serial` is any count that goes up by one with each event. Its multiples of the golden ratio
  /// fall evenly, so the samples cannot keep step with a workload that repeats.
  void note(std::string_view key, std::uint64_t serial, std::uint64_t times = 1) {
    if (serial * 0x9E37'79B9'7F4A'7C15U <= threshold_.load(std::memory_order_relaxed))
      add_sample(key, times);
  }

  void end_period();

  /// Over those periods and the present one.
  [[nodiscard]] std::vector<measured_key> leaders() const;

  [[nodiscard]] bool counts_every_event() const noexcept { return threshold_ == all; }

private:
  static constexpr std::uint64_t all = std::numeric_limits<std::uint64_t>::max();

  struct samples {
    std::uint64_t taken = 0;
    std::uint64_t estimate = 0;
    bool is_exact = true;
  };

  void add_sample(std::string_view key, std::uint64_t times);
  [[nodiscard]] std::vector<measured_key> leaders_of_present() const;

  /// Every event reads it, so it has a cache line of its own.
  alignas(64) std::atomic<std::uint64_t> threshold_ = all;
  alignas(64) mutable std::mutex mutex_;
  /// One event in two to the power of this is sampled.
  unsigned halvings_ = 0;
  std::size_t samples_ = 0;
  std::map<std::string, samples, std::less<>> present_;
  std::deque<std::vector<measured_key>> past_;
};

} // namespace keyward

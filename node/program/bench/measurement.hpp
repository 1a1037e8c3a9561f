#pragma once

#include <array>
#include <chrono>
#include <cstdint>
#include <string>
#include <vector>

namespace keyward {

/// Latencies to within 2%, in a fixed amount of memory.
class latency_histogram {
public:
  void add(std::chrono::nanoseconds took, std::uint64_t times = 1) noexcept;
  void add(const latency_histogram& others) noexcept;
  /// The latency that this `share` of them did not exceed; zero if there are none.
  [[nodiscard]] std::chrono::nanoseconds quantile(double share) const noexcept;

private:
  /// Each doubling has two to the power of this many buckets.
  static constexpr unsigned precision = 6;

  std::array<std::uint64_t, (65 - precision) << precision> counts_{};
  std::uint64_t total_ = 0;
};

/// What one run of `keyward bench` has seen.
struct measurement {
  std::chrono::duration<double> elapsed{};
  /// The operations that succeeded, by connection.
  std::vector<std::uint64_t> done{};
  /// For guarded updates, how often they were tried.
  std::uint64_t tries = 0;
  /// For reads, how many found no value.
  std::uint64_t misses = 0;
  std::uint64_t errors = 0;
  std::string first_error{};
  latency_histogram latencies{};

  void note_error(const std::string& message) {
    if (errors++ == 0)
      first_error = message;
  }
};

} // namespace keyward

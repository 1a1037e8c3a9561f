#include "node/program/bench/measurement.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

namespace keyward {

void latency_histogram::add(std::chrono::nanoseconds took, std::uint64_t times) noexcept {
  const auto span = static_cast<std::uint64_t>(std::max<std::int64_t>(took.count(), 0));
  const std::uint64_t dropped_bits =
      std::max<std::uint64_t>(std::bit_width(span), precision + 1) - (precision + 1);
  counts_[(dropped_bits << precision) + (span >> dropped_bits)] += times;
  total_ += times;
}

void latency_histogram::add(const latency_histogram& others) noexcept {
  std::ranges::transform(counts_, others.counts_, counts_.begin(), std::plus{});
  total_ += others.total_;
}

std::chrono::nanoseconds latency_histogram::quantile(double share) const noexcept {
  const auto wanted = static_cast<std::uint64_t>(std::ceil(share * static_cast<double>(total_)));
  std::uint64_t bucket = 0;
  for (std::uint64_t seen = counts_[0]; seen < wanted;)
    seen += counts_[++bucket];
  const std::uint64_t dropped_bits = std::max<std::uint64_t>(bucket >> precision, 1) - 1;
  const std::uint64_t end = (bucket - (dropped_bits << precision) + 1) << dropped_bits;
  return std::chrono::nanoseconds{static_cast<std::int64_t>(end - 1)};
}

} // namespace keyward

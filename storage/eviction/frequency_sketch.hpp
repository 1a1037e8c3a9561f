#pragma once

#include "storage/eviction/entry_table.hpp"

#include <array>

namespace keyward {

/// Estimates how often each key was used of late, up to 15 times: a count-min sketch of four-bit
/// counters, which are all halved after ten uses for each entry of the cache.
class frequency_sketch {
public:
  /// Grows to suit a cache of this many entries, and keeps its estimates.
  void reserve(std::size_t entries) {
    entries_ = std::max(entries_, entries);
    while (words_.size() < entries_) {
      // A counter's index gains a high bit, so both halves start as copies.
      const std::size_t half = words_.size();
      words_.resize(half * 2);
      std::copy_n(words_.data(), half, words_.data() + half);
    }
  }

  void count(entry_id id) {
    const unsigned least = estimate(id);
    // Raising only the lowest counters keeps keys that share the others from being overrated.
    for (const std::size_t counter : counters_of(id))
      if (least < 15 && read(counter) == least)
        words_[counter / 16] += std::uint64_t{1} << (counter % 16 * 4);
    if (least < 15 && ++counted_ >= 10 * entries_) {
      counted_ /= 2;
      for (std::uint64_t& word : words_)
        word = (word >> 1U) & 0x7777'7777'7777'7777U;
    }
  }

  [[nodiscard]] unsigned estimate(entry_id id) const {
    unsigned least = 15;
    for (const std::size_t counter : counters_of(id))
      least = std::min(least, read(counter));
    return least;
  }

private:
  [[nodiscard]] std::array<std::size_t, 4> counters_of(entry_id id) const {
    const std::size_t first = spread(id);
    const std::size_t step = spread(entry_id{~static_cast<std::uint64_t>(id)}) | 1U;
    const std::size_t mask = words_.size() * 16 - 1;
    return {first & mask, (first + step) & mask, (first + 2 * step) & mask,
            (first + 3 * step) & mask};
  }

  [[nodiscard]] unsigned read(std::size_t counter) const {
    return (words_[counter / 16] >> (counter % 16 * 4)) & 15U;
  }

  std::vector<std::uint64_t> words_ = std::vector<std::uint64_t>(64);
  std::size_t entries_ = 1;
  std::size_t counted_ = 0;
};

} // namespace keyward

#pragma once

#include "storage/eviction/entry_table.hpp"

#include <array>

namespace keyward {

/// Remembers a little about keys that have left the cache, in eight bytes each.
///
/// A key's hash picks a set of eight places, and a full set forgets its least promising key. Only
/// part of the hash and of the time is kept, so on rare occasions a key is taken for another, or
/// for younger than it is. That costs one poor choice of victim.
class history {
public:
  struct memory {
    /// On the policy's own clock, which counts uses. It may come back a little earlier.
    std::uint64_t last_use = 0;
    /// From 1 to `max_score`. It may come back 2% lower.
    float score = 1;
  };

  static constexpr float max_score = 250;

  /// Makes room for about this many keys. It never shrinks.
  void reserve(std::size_t keys, std::uint64_t now);

  /// Twice the score makes a key as promising as being `half_life` younger does.
  void remember(entry_id id, memory known, std::uint64_t now, float half_life = 0);

  /// What is known of the key, which is then forgotten.
  [[nodiscard]] std::optional<memory> take(entry_id id, std::uint64_t now);

private:
  struct place {
    /// Zero if the place is free.
    std::uint32_t tag;
    std::uint32_t time : 24;
    std::uint32_t log_score : 8;
  };

  using set = std::array<place, 8>;

  [[nodiscard]] set& set_for(std::uint32_t tag) { return sets_[scale(tag, sets_.size())]; }
  [[nodiscard]] std::uint64_t age(place known, std::uint64_t now) const;
  void store(place added, std::uint64_t now, float half_life);

  std::vector<set> sets_ = std::vector<set>(1);
  /// How many low bits of a time are dropped. A large cache needs range more than precision.
  unsigned coarseness_ = 0;
};

} // namespace keyward

#pragma once

#include "storage/eviction/entry_table.hpp"

#include <array>

namespace keyward {

/// Remembers a little about keys that have left the cache, in eight bytes each.
///
/// A key's hash picks a set of eight places, and a full set forgets the key that was used longest
/// ago. Only 30 bits of the hash and of the time are kept, so on rare occasions a key is taken for
/// another, or for younger than it is. That costs one poor choice of victim.
class history {
public:
  struct memory {
    /// On the policy's own clock, which counts uses.
    std::uint64_t last_use = 0;
    std::uint8_t uses = 0;
  };

  static constexpr std::uint8_t max_uses = 15;

  /// Makes room for about this many keys. It never shrinks.
  void reserve(std::size_t keys, std::uint64_t now);

  void remember(entry_id id, memory known, std::uint64_t now);

  /// What is known of the key, which is then forgotten.
  [[nodiscard]] std::optional<memory> take(entry_id id, std::uint64_t now);

private:
  static constexpr unsigned kept_bits = 30;

  struct place {
    /// Zero if the place is free.
    std::uint64_t tag : kept_bits;
    std::uint64_t last_use : kept_bits;
    std::uint64_t uses : 4;
  };

  using set = std::array<place, 8>;

  static constexpr std::uint32_t kept_mask = (1U << kept_bits) - 1;

  [[nodiscard]] static std::uint32_t tag_of(entry_id id);
  [[nodiscard]] static std::uint64_t age(place known, std::uint64_t now);
  [[nodiscard]] set& set_for(std::uint32_t tag);
  void store(place added, std::uint64_t now);

  std::vector<set> sets_ = std::vector<set>(1);
};

} // namespace keyward

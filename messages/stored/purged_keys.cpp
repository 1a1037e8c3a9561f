#include "messages/stored/purged_keys.hpp"

#include <algorithm>
#include <array>

#define XXH_INLINE_ALL
#include <xxhash.h>

namespace keyward {
namespace {

std::array<std::uint64_t, 8> bits_of(std::string_view key, purged_keys::tombstone kind,
                                     std::size_t bytes) {
  // A seed of 0 would give the hash that chose the partition.
  const XXH128_hash_t hash =
      XXH3_128bits_withSeed(key.data(), key.size(), 1 + static_cast<unsigned>(kind));
  std::array<std::uint64_t, 8> found{};
  for (std::uint64_t i = 0; i < found.size(); ++i)
    found[i] = ((hash.low64 + i * hash.high64) >> 32U) % (8 * bytes);
  return found;
}

} // namespace

void purged_keys::add(std::string_view key, tombstone kind) {
  if (bits_.empty())
    return;
  for (const std::uint64_t bit : bits_of(key, kind, bits_.size()))
    bits_[bit / 8] =
        static_cast<char>(static_cast<unsigned char>(bits_[bit / 8]) | (1U << (bit % 8)));
}

bool purged_keys::may_have(std::string_view key, tombstone kind) const {
  return bits_.empty() ||
         std::ranges::all_of(bits_of(key, kind, bits_.size()), [this](std::uint64_t bit) {
           return (static_cast<unsigned char>(bits_[bit / 8]) & (1U << (bit % 8))) != 0;
         });
}

} // namespace keyward

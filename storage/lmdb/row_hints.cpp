#include "storage/lmdb/row_hints.hpp"

#include "messages/stored/entry_key.hpp"
#include "storage/store/disk_format.hpp"

#include <algorithm>
#include <bit>
#include <cstring>

namespace keyward {
namespace {

/// 32 MiB for 256 partitions, which has room for two million rows.
constexpr std::size_t max_buckets = 2048;

std::uint32_t end_of_checksum(std::string_view sealed) {
  std::uint32_t bits = 0;
  std::memcpy(&bits, sealed.data() + sealed.size() - sizeof bits, sizeof bits);
  return bits;
}

} // namespace

std::optional<std::string_view> row_hints::follow(std::string_view key, buffer& scratch) const {
  const place at = place_of(key);
  const auto& hints = buckets_[at.bucket].hints;
  const auto* found = std::ranges::find(hints, at.tag, &hint::tag);
  if (found == hints.end())
    return std::nullopt;
  std::memcpy(scratch.data(), found->row, found->size);
  const std::string_view copy{scratch.data(), found->size};
  return end_of_checksum(copy) == found->checksum ? try_unseal(key, copy) : std::nullopt;
}

void row_hints::note(std::string_view key, std::string_view sealed) {
  if (sealed.size() > max_row_bytes)
    return;
  const place at = place_of(key);
  auto& hints = buckets_[at.bucket].hints;
  hint* chosen = std::ranges::find(hints, at.tag, &hint::tag);
  if (chosen == hints.end())
    chosen = std::ranges::find(hints, nullptr, &hint::row);
  if (chosen == hints.end())
    chosen = &hints[next_victim_++ % hints.size()];
  *chosen = {sealed.data(), end_of_checksum(sealed), static_cast<std::uint16_t>(sealed.size()),
             at.tag};
}

void row_hints::forget(std::string_view key) {
  const place at = place_of(key);
  for (hint& each : buckets_[at.bucket].hints)
    if (each.tag == at.tag)
      each = {};
}

void row_hints::expect(std::size_t rows) {
  if (const std::size_t wanted = std::min(std::bit_ceil(rows / 3), max_buckets);
      wanted > buckets_.size())
    buckets_.assign(wanted, {});
}

row_hints::place row_hints::place_of(std::string_view key) const {
  const std::uint64_t hash = hash_of(key);
  // No tag is 0, which an empty hint has.
  return {hash & (buckets_.size() - 1), static_cast<std::uint16_t>((hash >> 48U) | 1U)};
}

} // namespace keyward

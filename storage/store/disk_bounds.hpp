#pragma once

#include <algorithm>
#include <cstdint>

namespace keyward {

/// What a node may keep beside its entries, in bytes. Its files come to three times `max_bytes`
/// plus 256 MiB.
struct disk_bounds {
  static constexpr std::uint64_t mebibyte = std::uint64_t{1} << 20U;

  explicit constexpr disk_bounds(std::uint64_t max_bytes)
      : entries{std::min(max_bytes, mebibyte << 22U)} {}

  std::uint64_t entries;
  /// These two count rows by their `stored_size`, and are kept in the key table.
  std::uint64_t tombstones = 32 * mebibyte + entries / 16;
  std::uint64_t receipts = 16 * mebibyte + entries / 4;

  // The files.
  std::uint64_t table = 128 * mebibyte + entries / 2 * 5;
  std::uint64_t journal = 112 * mebibyte + entries / 2;
  std::uint64_t reserve = 16 * mebibyte;
};

} // namespace keyward

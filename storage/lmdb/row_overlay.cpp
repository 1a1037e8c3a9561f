#include "storage/lmdb/row_overlay.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cstring>
#include <utility>

namespace keyward {
namespace {

constexpr std::size_t block_bytes = std::size_t{16} << 10U;

using key_size = std::uint16_t;

// Not the hash that chose the partition, whose low bits are the same for every key here.
std::uint32_t hash_in_overlay(std::string_view key) noexcept {
  return static_cast<std::uint32_t>(std::hash<std::string_view>{}(key));
}

} // namespace

row_overlay::item row_overlay::slot::read() const noexcept {
  key_size size = 0;
  std::memcpy(&size, row, sizeof size);
  return {{row + sizeof size, size}, {row + sizeof size + size, entry_bytes}};
}

std::optional<std::string_view> row_overlay::find(std::string_view key) const {
  if (slots_.empty())
    return std::nullopt;
  const slot& found = slots_[place_of(key, hash_in_overlay(key))];
  return found.row == nullptr ? std::nullopt : std::optional{found.read().entry};
}

bool row_overlay::put(item written) {
  if (size_ * 4 >= slots_.size() * 3)
    grow();
  const std::uint32_t hash = hash_in_overlay(written.key);
  const slot filled{keep(written), hash, static_cast<std::uint32_t>(written.entry.size())};
  const bool is_new = std::exchange(slots_[place_of(written.key, hash)], filled).row == nullptr;
  size_ += is_new ? 1 : 0;
  return is_new;
}

std::vector<row_overlay::item> row_overlay::items() const {
  std::vector<item> all;
  all.reserve(size_);
  for (const slot& each : slots_)
    if (each.row != nullptr)
      all.push_back(each.read());
  return all;
}

std::size_t row_overlay::place_of(std::string_view key, std::uint32_t hash) const {
  for (std::size_t place = hash;; ++place) {
    place &= slots_.size() - 1;
    const slot& next = slots_[place];
    if (next.row == nullptr || (next.hash == hash && next.read().key == key))
      return place;
  }
}

const char* row_overlay::keep(item written) {
  const auto size =
      std::bit_cast<std::array<char, sizeof(key_size)>>(static_cast<key_size>(written.key.size()));
  const std::size_t bytes = size.size() + written.key.size() + written.entry.size();
  if (blocks_.empty() || blocks_.back().capacity() - blocks_.back().size() < bytes)
    blocks_.emplace_back().reserve(bytes > block_bytes / 8 ? bytes : block_bytes);
  std::vector<char>& block = blocks_.back();
  for (const std::string_view part : {{size.data(), size.size()}, written.key, written.entry})
    block.insert(block.end(), part.begin(), part.end());
  const char* row = block.data() + block.size() - bytes;
  // A large row has a block to itself, and must not cut the one before it short.
  if (block.size() == bytes && block.capacity() == bytes && blocks_.size() > 1)
    block.swap(blocks_[blocks_.size() - 2]);
  return row;
}

void row_overlay::grow() {
  const std::size_t count = std::max<std::size_t>(16, 2 * slots_.size());
  for (const slot& each : std::exchange(slots_, std::vector<slot>(count))) {
    if (each.row == nullptr)
      continue;
    std::size_t place = each.hash & (count - 1);
    while (slots_[place].row != nullptr)
      place = (place + 1) & (count - 1);
    slots_[place] = each;
  }
}

} // namespace keyward

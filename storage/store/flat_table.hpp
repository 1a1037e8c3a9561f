#pragma once

#include "storage/system/table_vector.hpp"

#include <algorithm>
#include <cstdint>
#include <utility>

namespace keyward {

/// The half of a key's `hash_of` that did not choose its partition. It is never 0.
[[nodiscard]] constexpr std::uint32_t tag_of(std::uint64_t hash) noexcept {
  return static_cast<std::uint32_t>(hash >> 32U) | 1U;
}

/// Starts to fetch these bytes from memory, or the first few lines of them.
inline void prefetch_bytes(const void* first, std::size_t size) noexcept {
  constexpr std::size_t line_bytes = 64;
  const std::size_t end = std::clamp<std::size_t>(size, 1, 24 * line_bytes) - 1;
  for (std::size_t at = 0; at < end; at += line_bytes)
    __builtin_prefetch(static_cast<const char*>(first) + at);
  __builtin_prefetch(static_cast<const char*>(first) + end);
  // Or g++ finds that a function which only prefetches does nothing, and drops the calls to it.
  asm volatile("");
}

/// A hash table in one array, whose slots a caller can prefetch knowing only a hash. A `Slot` has
/// a `tag`, which is 0 while it is free. Inserting or erasing one may move the others.
template <class Slot>
class flat_table {
public:
  [[nodiscard]] std::size_t size() const noexcept { return size_; }
  [[nodiscard]] bool empty() const noexcept { return size_ == 0; }
  [[nodiscard]] std::size_t footprint() const noexcept { return slots_.size() * sizeof(Slot); }

  /// The slot with this tag for which `is_wanted` holds, or null.
  template <class Condition>
  [[nodiscard]] const Slot* find(std::uint32_t tag, const Condition& is_wanted) const {
    if (empty())
      return nullptr;
    for (std::size_t place = home_of(tag); slots_[place].tag != 0; place = after(place))
      if (slots_[place].tag == tag && is_wanted(slots_[place]))
        return &slots_[place];
    return nullptr;
  }

  template <class Condition>
  [[nodiscard]] Slot* find(std::uint32_t tag, const Condition& is_wanted) {
    return const_cast<Slot*>(std::as_const(*this).find(tag, is_wanted));
  }

  Slot& insert(Slot added) {
    if (4 * (size_ + 1) > 3 * slots_.size())
      resize(std::max<std::size_t>(8, 2 * size_));
    ++size_;
    return place(std::move(added));
  }

  void erase(Slot& erased) {
    // Each later slot of the run moves into the hole, unless that would put it before its home.
    auto hole = static_cast<std::size_t>(&erased - slots_.data());
    for (std::size_t next = after(hole); slots_[next].tag != 0; next = after(next))
      if (distance(home_of(slots_[next].tag), next) >= distance(hole, next))
        slots_[std::exchange(hole, next)] = std::move(slots_[next]);
    slots_[hole] = Slot{};
    if (--size_ < slots_.size() / 8 && slots_.size() > min_slots_to_shrink)
      resize(slots_.size() / 4);
  }

  void reserve(std::size_t count) {
    if (4 * count > 3 * slots_.size())
      resize(count + count / 2 + 1);
  }

  void prefetch(std::uint32_t tag) const noexcept {
    if (!empty())
      prefetch_bytes(&slots_[home_of(tag)], 3 * sizeof(Slot));
  }

  /// In no order.
  template <class Visit>
  void for_each(const Visit& visit) const {
    for (std::size_t place = 0, left = size_; left > 0; ++place) {
      if (slots_[place].tag == 0)
        continue;
      visit(slots_[place]);
      --left;
    }
  }

private:
  /// A smaller table may fill and empty with every batch of requests.
  static constexpr std::size_t min_slots_to_shrink = 4096;

  [[nodiscard]] std::size_t home_of(std::uint32_t tag) const noexcept {
    return (std::uint64_t{tag} * slots_.size()) >> 32U;
  }
  [[nodiscard]] std::size_t after(std::size_t place) const noexcept {
    return place + 1 == slots_.size() ? 0 : place + 1;
  }
  [[nodiscard]] std::size_t distance(std::size_t from, std::size_t to) const noexcept {
    return to >= from ? to - from : to + slots_.size() - from;
  }

  Slot& place(Slot&& placed) {
    std::size_t free = home_of(placed.tag);
    while (slots_[free].tag != 0)
      free = after(free);
    return slots_[free] = std::move(placed);
  }

  void resize(std::size_t slots) {
    for (Slot& each : std::exchange(slots_, table_vector<Slot>(slots)))
      if (each.tag != 0)
        place(std::move(each));
  }

  /// Never all taken.
  table_vector<Slot> slots_;
  std::size_t size_ = 0;
};

} // namespace keyward

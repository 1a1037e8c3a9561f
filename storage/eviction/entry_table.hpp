// The bookkeeping that every policy shares. A node tracks millions of entries, so records sit side
// by side in one vector and refer to each other by 32-bit positions.
#pragma once

#include <keyward/eviction.hpp>

#include "storage/system/table_vector.hpp"

#include <algorithm>
#include <limits>

namespace keyward {

/// A record's position in its table. It holds until the record is erased.
enum class slot : std::uint32_t { none = std::numeric_limits<std::uint32_t>::max() };

/// Spreads even consecutive ids evenly over 32 bits.
[[nodiscard]] constexpr std::uint32_t spread(entry_id id) noexcept {
  auto bits = static_cast<std::uint64_t>(id) * 0x9E37'79B9'7F4A'7C15U;
  bits = (bits ^ (bits >> 32U)) * 0xD6E8'FEB8'6659'FD93U;
  return static_cast<std::uint32_t>(bits >> 32U);
}

/// Maps a hash onto `[0, count)` for any count, so that tables need not double when they grow.
[[nodiscard]] constexpr std::size_t scale(std::uint32_t hash, std::size_t count) noexcept {
  return (std::uint64_t{hash} * count) >> 32U;
}

/// Records found by their member `id`. Each also has a `newer`, which links the free ones, and an
/// `older` if it is to be in a `chain`.
template <class Record>
class entry_table {
public:
  [[nodiscard]] std::size_t size() const noexcept { return size_; }

  /// `add` invalidates references.
  [[nodiscard]] Record& operator[](slot at) { return records_[static_cast<std::size_t>(at)]; }
  [[nodiscard]] const Record& operator[](slot at) const {
    return records_[static_cast<std::size_t>(at)];
  }

  [[nodiscard]] slot find(entry_id id) const { return index_[probe(id)]; }

  [[nodiscard]] std::optional<entry_id> id_at(slot at) const {
    return at == slot::none ? std::nullopt : std::optional{(*this)[at].id};
  }

  /// Makes a blank record for an id that has none.
  slot add(entry_id id) {
    if (size_ * 4 >= index_.size() * 3)
      grow_index();
    slot at = free_;
    if (at == slot::none) {
      at = static_cast<slot>(records_.size());
      records_.emplace_back();
    } else {
      free_ = (*this)[at].newer;
      (*this)[at] = Record{};
    }
    (*this)[at].id = id;
    index_[probe(id)] = at;
    ++size_;
    return at;
  }

  void erase(slot at) {
    // Closes the gap, since tombstones would lengthen every search in a cache that churns.
    std::size_t gap = probe((*this)[at].id);
    for (std::size_t i = after(gap); index_[i] != slot::none; i = after(i)) {
      const std::size_t start = home((*this)[index_[i]].id);
      if (gap < i ? start <= gap || start > i : start <= gap && start > i) {
        index_[gap] = index_[i];
        gap = i;
      }
    }
    index_[gap] = slot::none;
    (*this)[at].newer = free_;
    free_ = at;
    --size_;
  }

private:
  [[nodiscard]] std::size_t home(entry_id id) const { return scale(spread(id), index_.size()); }
  [[nodiscard]] std::size_t after(std::size_t i) const { return i + 1 < index_.size() ? i + 1 : 0; }

  /// Where the id is in the index, or where it would go.
  [[nodiscard]] std::size_t probe(entry_id id) const {
    std::size_t i = home(id);
    while (index_[i] != slot::none && (*this)[index_[i]].id != id)
      i = after(i);
    return i;
  }

  void grow_index() {
    table_vector<slot> old(index_.size() * 2, slot::none);
    old.swap(index_);
    for (const slot at : old)
      if (at != slot::none)
        index_[probe((*this)[at].id)] = at;
  }

  table_vector<Record> records_;
  table_vector<slot> index_ = table_vector<slot>(8, slot::none);
  slot free_ = slot::none;
  std::size_t size_ = 0;
};

/// A list through some of a table's records, from the oldest to the newest.
class chain {
public:
  [[nodiscard]] bool empty() const noexcept { return oldest_ == slot::none; }
  [[nodiscard]] slot oldest() const noexcept { return oldest_; }
  [[nodiscard]] slot newest() const noexcept { return newest_; }

  /// Puts a record right after `older`, or first if that is none.
  template <class Table>
  void insert(Table& table, slot at, slot older) {
    slot& forward = older == slot::none ? oldest_ : table[older].newer;
    table[at].older = older;
    table[at].newer = forward;
    (forward == slot::none ? newest_ : table[forward].older) = at;
    forward = at;
  }

  template <class Table>
  void append(Table& table, slot at) {
    insert(table, at, newest_);
  }

  template <class Table>
  void remove(Table& table, slot at) {
    const auto& record = table[at];
    (record.older == slot::none ? oldest_ : table[record.older].newer) = record.newer;
    (record.newer == slot::none ? newest_ : table[record.newer].older) = record.older;
  }

private:
  slot oldest_ = slot::none;
  slot newest_ = slot::none;
};

/// A chain that knows the sum of its records' `weight`.
class region : private chain {
public:
  using chain::empty;
  using chain::newest;
  using chain::oldest;

  [[nodiscard]] std::uint64_t weight() const noexcept { return weight_; }

  template <class Table>
  void append(Table& table, slot at) {
    chain::append(table, at);
    weight_ += table[at].weight;
  }

  template <class Table>
  void remove(Table& table, slot at) {
    chain::remove(table, at);
    weight_ -= table[at].weight;
  }

  template <class Table>
  void reweigh(Table& table, slot at, std::uint32_t weight) {
    weight_ = weight_ - table[at].weight + weight;
    table[at].weight = weight;
  }

private:
  std::uint64_t weight_ = 0;
};

/// An entry's weight as a record keeps it. It only sizes regions, so the clamp breaks no bound.
[[nodiscard]] constexpr std::uint32_t compact_weight(const entry_info& entry) noexcept {
  return static_cast<std::uint32_t>(
      std::clamp<std::uint64_t>(entry.weight, 1, std::numeric_limits<std::uint32_t>::max()));
}

/// The most that a cache can keep, given that it wants a victim while it holds `held`. Another
/// bound may be met long before `capacity`, and regions must be shares of what is really there.
[[nodiscard]] constexpr std::uint64_t room_when_full(std::uint64_t capacity,
                                                     std::uint64_t held) noexcept {
  return std::min(capacity, held == 0 ? 0 : held - 1);
}

} // namespace keyward

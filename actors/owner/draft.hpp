#pragma once

#include "storage/store/store.hpp"

#include "storage/store/flat_table.hpp"

#include <list>

namespace keyward {

/// One key's rows as its coordinator sees them: those that it has written and that are not yet
/// committed, over those in the store. What it writes during one task becomes one change.
///
/// Only the key's coordinator may write the rows that it reads here, or they could change under it.
class draft {
public:
  /// Leaves the last key, and starts on one whose own row is `own`.
  void take_up(const store& disk, partition_id partition, entry own);

  // The key's own row, which nearly every task needs, is always at hand.

  [[nodiscard]] const entry& own() const noexcept { return own_; }
  void put_own(std::string_view key, entry next);

  // Its other rows, such as receipts and a collection's nodes. Reading may throw `damage`.

  [[nodiscard]] std::optional<entry> get(std::string_view key) const;
  /// Empty if there is no such row, or if a later owner of the partition has written it.
  [[nodiscard]] blob content_of(std::string_view key) const;
  void put(row written);
  void erase(std::string key) { put({std::move(key), std::nullopt}); }

  /// For a row that will not be read here, which is far cheaper. Null erases it.
  void put_unread(std::string_view key, const entry* written) { open_.add(key, written); }

  /// Makes room for rows of about this many bytes more.
  void reserve(std::size_t bytes) { open_.reserve(bytes); }

  /// The rows written since the last call, if there are any.
  [[nodiscard]] std::optional<change> take_change(epoch_number epoch);

  /// This many of the changes taken since `take_up` are in the store, and need not be kept.
  void note_committed(std::uint64_t changes);

private:
  struct uncommitted_row {
    keyward::row row;
    std::uint32_t tag = 0;
    /// The change that wrote it, from 1.
    std::uint64_t change = 0;
  };

  struct listed_row {
    std::uint32_t tag = 0;
    const uncommitted_row* latest = nullptr;
  };

  [[nodiscard]] const row* find_uncommitted(std::string_view key) const;

  const store* store_ = nullptr;
  partition_id partition_{};
  entry own_;
  row_writer open_;
  std::uint64_t changes_ = 0;
  /// In the order that they were written. A list, since most drafts have none, and a deque would
  /// allocate all the same.
  std::list<uncommitted_row> others_;
  flat_table<listed_row> by_key_;
};

} // namespace keyward

#pragma once

#include "storage/store/flat_table.hpp"
#include "storage/store/store.hpp"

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
  void put(const row& written);
  void put(std::string_view key, const entry_view& written);
  void erase(std::string key) { put({std::move(key), std::nullopt}); }

  /// For a row that will not be read here, which is cheaper. Null erases it.
  void put_unread(std::string_view key, const entry* written) { open_.add(key, written); }

  /// Makes room for rows of about this many bytes more.
  void reserve(std::size_t bytes) { open_.reserve(bytes); }

  /// The rows written since the last call, if there are any.
  [[nodiscard]] std::optional<change> take_change(epoch_number epoch);

  /// This many of the changes taken since `take_up` are in the store, and need not be kept.
  void note_committed(std::uint64_t changes);

private:
  /// Where a row lies in the change that wrote it. Those are numbered from 1.
  struct listed_row {
    std::uint32_t tag = 0;
    std::uint32_t offset = 0;
    std::uint64_t change = 0;
  };

  struct kept_change {
    std::uint64_t number = 0;
    blob rows;
    std::size_t listed = 0;
  };

  /// For the row that is added next.
  void list(std::string_view key);
  /// It must not be committed.
  [[nodiscard]] reader reader_of(const listed_row& listed) const;
  [[nodiscard]] bool is_uncommitted_row_of(std::string_view key, const listed_row& listed) const;
  [[nodiscard]] std::optional<row_view> find_uncommitted(std::string_view key) const;

  const store* store_ = nullptr;
  partition_id partition_{};
  entry own_;
  row_writer open_;
  std::size_t listed_in_open_ = 0;
  std::uint64_t changes_ = 0;
  std::uint64_t committed_ = 0;
  /// The uncommitted changes that have listed rows, the oldest first.
  std::vector<kept_change> kept_;
  /// It may still list committed rows, which count for nothing.
  flat_table<listed_row> by_key_;
};

} // namespace keyward

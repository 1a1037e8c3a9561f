#pragma once

#include "storage/store/store.hpp"

#include <map>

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
  /// Empty if there is no such row.
  [[nodiscard]] blob content_of(std::string_view key) const;
  /// The rows that start with `prefix` and come after the key `after`, in order, until they fill
  /// `max_bytes`. Empty only at the end. No row's key may be `prefix` itself.
  [[nodiscard]] std::vector<row> scan(std::string_view prefix, std::string_view after,
                                      std::size_t max_bytes) const;
  void put(row written);
  void erase(std::string key) { put({std::move(key), std::nullopt}); }

  /// For a row that will not be read here, which is far cheaper. Null erases it.
  void put_unread(std::string_view key, const entry* written) { open_.add(key, written); }

  /// The rows written since the last call, if there are any.
  [[nodiscard]] std::optional<change> take_change(epoch_number epoch);

  /// This many of the changes taken since `take_up` are in the store, and need not be kept.
  void note_committed(std::uint64_t changes);

private:
  struct uncommitted_row {
    std::optional<keyward::entry> entry;
    /// The change that wrote it last, from 1.
    std::uint64_t change = 0;
  };

  const store* store_ = nullptr;
  partition_id partition_{};
  entry own_;
  row_writer open_;
  std::uint64_t changes_ = 0;
  std::map<std::string, uncommitted_row, std::less<>> others_;
  /// The keys of `others_`, by the changes that wrote them.
  std::multimap<std::uint64_t, std::string> by_change_;
};

} // namespace keyward

#pragma once

#include "storage/lmdb/environment.hpp"
#include "storage/lmdb/row_index.hpp"
#include "storage/lmdb/row_overlay.hpp"
#include "storage/store/store.hpp"

#include <map>

namespace keyward {

/// The LMDB file that holds each partition as it was after some step of the journal.
class key_table {
public:
  /// Everything about a partition but its rows.
  struct header {
    /// How many steps have been applied.
    std::uint64_t sequence = 0;
    partition_state state;
    usage_by_namespace usage;

    static auto fields(auto& self) { return std::tie(self.sequence, self.state, self.usage); }
  };

  /// What a fold has done to a partition's rows, as its index needs to know it: by their tags.
  struct index_changes {
    std::vector<std::uint32_t> added{};
    std::vector<std::uint32_t> replaced{};
    std::vector<std::uint32_t> removed{};
    std::vector<std::pair<std::uint32_t, row_index::place>> places{};
    /// An earlier attempt may have committed, and made added rows pass for replaced ones.
    bool are_unknown = false;
  };

  struct checkpoint {
    partition_id partition{};
    key_table::header header;
    const row_overlay* rows = nullptr;
    std::size_t footprint = 0;
    /// Filled in by `fold`.
    index_changes changes{};
    bool was_tried = false;
  };

  /// A tombstone or a receipt, as the index by age lists it. It may have been overwritten since.
  /// The index also has each live entry that expires, under its deadline.
  struct aged_row {
    entry_kind kind{};
    wall_time written;
    partition_id partition{};
    std::string key;
  };

  struct lookup {
    /// If there is damage, no more than a guess at what the row held.
    std::optional<entry_view> entry{};
    /// The key of a damaged row: the one that was wanted, or one that may have been it.
    std::optional<std::string> damaged{};
  };

  struct checked_page {
    std::size_t rows = 0;
    std::vector<std::string> damaged{};
    /// The last key that was checked, unless the partition has no more.
    std::optional<std::string> through{};
  };

  key_table(const std::filesystem::path& file, std::size_t partitions,
            lmdb::mode how = lmdb::mode::write, std::uint64_t expected_bytes = 0);

  [[nodiscard]] header load(partition_id partition) const;

  /// The last of the journal's batches that the table covers.
  [[nodiscard]] std::uint64_t folded_batch() const;

  // For each partition, only one thread at a time may use the next four.

  /// What it finds is in `scratch` or in the file, and lasts until the partition's next call. It
  /// must be called, and that must be read, in a `scope`.
  [[nodiscard]] lookup find(partition_id partition, std::string_view key, std::uint32_t tag,
                            row_index::buffer& scratch) const;
  /// Null until it has one. Until then each `find` searches the tree.
  [[nodiscard]] const row_index* index(partition_id partition) const;
  void set_index(partition_id partition, row_index made);
  /// `find` sees a fold only after this, and the file grows until every partition is refreshed.
  void refresh(partition_id partition, const index_changes& changes);

  [[nodiscard]] lmdb::fault_scope scope() const noexcept { return file_.scope(); }

  [[nodiscard]] const lmdb::environment& file() const noexcept { return file_; }

  /// Nothing if a key may be damaged, since it would then pass for an absent one. No fold may run
  /// until it has been given to `set_index`.
  [[nodiscard]] std::optional<row_index> make_index(partition_id partition) const;

  /// Visits the rows after the key `after`, in order, until `visit` returns false. A damaged one
  /// has no entry. Throws `damage` if they are out of order.
  void scan(partition_id partition, std::string_view after,
            const std::function<bool(row)>& visit) const;

  /// The same for about `max_bytes` of rows, but it only compares their checksums.
  [[nodiscard]] checked_page check(partition_id partition, std::string_view after,
                                   std::size_t max_bytes) const;

  [[nodiscard]] damage bad_checksum() const { return {file_.file(), "a checksum does not match"}; }

  /// Removes every damaged row for good, and returns how many there were.
  std::uint64_t drop_damaged();

  /// Adds to `found` the oldest rows, up to `limit` of each kind, that are older than `horizon`.
  void list_older(partition_id partition, discard_horizon horizon, std::size_t limit,
                  std::vector<aged_row>& found) const;

  /// Visits the entries that expire at `from` or later, soonest first, until `visit` returns false.
  void scan_deadlines(partition_id partition, wall_time from,
                      const std::function<bool(wall_time, std::string)>& visit) const;

  /// Writes `checkpoints` and drops `discarded` from the index, in one synced transaction. With
  /// them the table covers the journal up to `batch`.
  void fold(std::vector<checkpoint>& checkpoints, std::uint64_t batch,
            const std::vector<aged_row>& discarded);

private:
  class age_changes;

  struct partition_reader {
    lmdb::finder finder;
    std::optional<row_index> index{};
  };

  template <class T>
  [[nodiscard]] T read_header(std::string_view key) const;
  template <class T>
  void write_header(lmdb::transaction& in, std::string_view key, const T& written);
  void walk(partition_id partition, std::string_view after, const lmdb::visitor& visit) const;
  void scan_ages(std::string_view first, const std::function<bool(aged_row)>& visit) const;
  void fold_rows(lmdb::transaction& in, checkpoint& of, age_changes& ages);
  void find_places(checkpoint& of) const;

  lmdb::environment file_;
  lmdb::database headers_;
  lmdb::database rows_;
  lmdb::database ages_;
  mutable std::vector<partition_reader> readers_;
};

} // namespace keyward

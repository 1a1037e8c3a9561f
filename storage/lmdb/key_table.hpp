#pragma once

#include "storage/lmdb/environment.hpp"
#include "storage/store.hpp"

#include <map>

namespace keyward {

/// Rows that are newer than the key table's. One with no entry hides the table's.
using row_overlay = std::map<std::string, std::optional<entry>, std::less<>>;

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

  struct checkpoint {
    partition_id partition{};
    key_table::header header;
    const row_overlay* rows = nullptr;
  };

  /// A tombstone or a receipt, as the index by age lists it. It may have been overwritten since.
  /// The index also has each live entry that expires, under its deadline.
  struct aged_row {
    entry_kind kind{};
    wall_time written;
    partition_id partition{};
    std::string key;
  };

  key_table(const std::filesystem::path& file, std::size_t partitions);

  [[nodiscard]] header load(partition_id partition) const;

  /// For each partition, only one thread at a time may call this.
  [[nodiscard]] std::optional<entry> find(partition_id partition, std::string_view key) const;

  /// Visits the rows after the key `after`, in order, until `visit` returns false.
  void scan(partition_id partition, std::string_view after,
            const std::function<bool(row)>& visit) const;

  /// Adds to `found` the oldest rows, up to `limit` of each kind, that are older than `horizon`.
  void list_older(partition_id partition, discard_horizon horizon, std::size_t limit,
                  std::vector<aged_row>& found) const;

  /// Visits the entries that expire at `from` or later, soonest first, until `visit` returns false.
  void scan_deadlines(partition_id partition, wall_time from,
                      const std::function<bool(wall_time, std::string)>& visit) const;

  /// Writes `checkpoints` and drops `discarded` from the index, in one synced transaction.
  void fold(const std::vector<checkpoint>& checkpoints, const std::vector<aged_row>& discarded);

private:
  [[nodiscard]] bool has_deadlines(const lmdb::transaction& in, partition_id partition) const;
  [[nodiscard]] entry open_entry(std::string_view key, std::string_view sealed) const;

  lmdb::environment file_;
  lmdb::database headers_;
  lmdb::database rows_;
  lmdb::database ages_;
  /// One for each partition, paused between reads.
  mutable std::vector<lmdb::transaction> readers_;
};

} // namespace keyward

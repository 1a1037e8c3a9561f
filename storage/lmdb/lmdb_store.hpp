#pragma once

#include "storage/store/disk_bounds.hpp"
#include "storage/store/store.hpp"

#include <filesystem>

namespace keyward {

struct store_limits {
  disk_bounds disk{std::uint64_t{1} << 30U};
  /// The most memory that rows may take before a fold is due, however large the table.
  std::size_t unfolded_bytes = std::size_t{512} << 20U;
  /// Past this much that the journal has yet to write, new writes wait.
  std::size_t queued_bytes = std::size_t{192} << 20U;
};

struct lmdb_options {
  std::filesystem::path journal_file;
  std::filesystem::path table_file;
  std::size_t partitions = 0;
  store_listener listener;
  /// Rows are folded into the key table when they take this much memory, or more beside a large
  /// table. With few writes, they are folded after the interval.
  std::size_t fold_bytes = std::size_t{64} << 20U;
  std::chrono::milliseconds fold_interval{5000};
  store_limits limits{};
};

/// Opens or creates the two files, recovers what the journal holds, and brings them to today's
/// format. Throws `errc::storage_failure`, naming the file, if either is damaged or in a later one.
[[nodiscard]] std::unique_ptr<store> open_lmdb_store(lmdb_options options);

struct lmdb_findings {
  std::uint64_t rows = 0;
  std::uint64_t unfolded_steps = 0;
  /// Empty if all is well.
  std::vector<std::string> faults{};
};

/// Reads all of both files, which no store may have open, and changes nothing.
[[nodiscard]] lmdb_findings verify_lmdb_files(const lmdb_options& options);

} // namespace keyward

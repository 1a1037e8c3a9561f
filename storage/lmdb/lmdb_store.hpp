#pragma once

#include "storage/store/store.hpp"

#include <filesystem>

namespace keyward {

struct lmdb_options {
  std::filesystem::path journal_file;
  std::filesystem::path table_file;
  std::size_t partitions = 0;
  store_listener listener;
  /// The journal is folded into the key table when this much has gathered or this long has
  /// passed. A fold rewrites every page that it touches, so fewer and larger ones cost less.
  std::size_t fold_bytes = std::size_t{64} << 20U;
  std::chrono::milliseconds fold_interval{5000};
};

/// Opens or creates the two files, recovers what the journal holds, and brings them to today's
/// format. Throws `errc::storage_failure`, naming the file, if either is damaged or in a later one.
[[nodiscard]] std::unique_ptr<store> open_lmdb_store(lmdb_options options);

/// A node with a full disk can still serve reads, and each file is marked when it is next written.
void raise_format_or_warn(const store_listener& listener, const std::function<void()>& raise);

struct lmdb_findings {
  std::uint64_t rows = 0;
  std::uint64_t unfolded_steps = 0;
  /// Empty if all is well.
  std::vector<std::string> faults{};
};

/// Reads all of both files, which no store may have open, and changes nothing.
[[nodiscard]] lmdb_findings verify_lmdb_files(const lmdb_options& options);

} // namespace keyward

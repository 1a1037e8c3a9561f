// Finds the journal's file, and converts the one that the first release kept in LMDB.
#pragma once

#include "storage/journal/journal.hpp"

namespace keyward {

/// The name that the first release's journal has beside `file`. While it is there, it counts.
[[nodiscard]] std::filesystem::path lmdb_journal_of(const std::filesystem::path& file);

/// Passes the items in the batches after `folded` to `replay`, in order, and changes nothing.
void read_journal(const std::filesystem::path& file, std::uint64_t folded,
                  const item_visitor& replay);

/// The same, and it returns what goes on from there. A journal that is missing is created.
[[nodiscard]] journal::file_source recover_journal(const std::filesystem::path& file,
                                                   std::uint64_t folded,
                                                   const item_visitor& replay);

} // namespace keyward

#pragma once

#include "node/program/backup/backup_entry.hpp"

namespace keyward {

/// Checks the values of a file's entries, and that each collection in pieces has them all, in
/// order. Its functions throw an `error` that says what is wrong.
class piece_order {
public:
  void check(const backup_entry& next);
  void check_end() const;

private:
  /// The last entry, if more of it must follow. Its value has only its tag.
  std::optional<backup_entry> open_;
};

} // namespace keyward

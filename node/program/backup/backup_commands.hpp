// Copies entries between a live cluster and a file. docs/backup.md has the rules and the formats.
#pragma once

#include "node/program/common/exit_status.hpp"
#include "node/program/common/node_arguments.hpp"

#include <optional>
#include <string>

namespace keyward {

struct backup_arguments {
  node_arguments nodes;
  /// The one namespace to cover. For an import, that of the lines that name none.
  std::optional<std::string> namespace_name;
  /// `-` is standard input or output.
  std::string file;
};

[[nodiscard]] exit_status run_dump(const backup_arguments& given);
[[nodiscard]] exit_status run_restore(const backup_arguments& given);

// The same, as JSON Lines.

[[nodiscard]] exit_status run_export(const backup_arguments& given);
[[nodiscard]] exit_status run_import(const backup_arguments& given);

} // namespace keyward

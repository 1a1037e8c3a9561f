// Entries as JSON Lines. docs/backup.md has the fields.
#pragma once

#include "node/program/backup/backup_entry.hpp"

#include <streambuf>

namespace keyward {

/// Strict JSON and a newline. It reads back as an equal entry, even after passing through a tool
/// that keeps every number in a double.
[[nodiscard]] std::string to_json_line(const backup_entry& written);

/// Lines that name no namespace get `default_namespace`. Throws at the first line that is not an
/// entry that a node would take, with a message that starts with its number.
void read_json_lines(std::streambuf& in, const std::string& default_namespace,
                     const entry_sink& visit);

} // namespace keyward

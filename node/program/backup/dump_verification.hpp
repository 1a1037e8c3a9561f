#pragma once

#include "node/program/common/exit_status.hpp"

#include <string>

namespace keyward {

/// Whether `verify` takes `path` for a dump, and not for a data directory.
[[nodiscard]] bool may_be_dump(const std::string& path);

/// Makes every check that a restore makes, and needs no cluster. `-` is standard input. As for a
/// data directory, damage is `unavailable`, and something else in a dump's place is `bad_input`.
[[nodiscard]] exit_status run_verify_dump(const std::string& path);

} // namespace keyward

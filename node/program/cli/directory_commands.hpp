// `keyward verify` and `keyward recover`, which work on a stopped node's data directory.
#pragma once

#include "node/program/common/exit_status.hpp"

namespace keyward {

/// Reads all of it, and names what is damaged.
[[nodiscard]] exit_status run_verify(const std::string& directory);

/// Makes it a new cluster of one, without its damaged rows.
[[nodiscard]] exit_status run_recover(const std::string& directory);

} // namespace keyward

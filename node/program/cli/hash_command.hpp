#pragma once

#include "node/program/common/exit_status.hpp"

#include <string>

namespace keyward {

/// Prints the hash of the password in `file`. With `-` at a terminal, it asks for one twice.
[[nodiscard]] exit_status run_hash(const std::string& file);

} // namespace keyward

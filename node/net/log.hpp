#pragma once

#include <spdlog/logger.h>

namespace keyward {

/// The spdlog logger named "keyward". Unless the application has registered one of that name, it
/// writes warnings and errors to standard error.
[[nodiscard]] spdlog::logger& log();

} // namespace keyward

#pragma once

#include <keyward/error.hpp>

namespace keyward {

/// Scripts rely on these numbers.
enum class exit_status : int {
  done = 0,
  /// The key is absent, the guard did not match, or a check says no.
  no_match = 1,
  bad_input = 2,
  /// And nothing changed.
  unavailable = 3,
  outcome_unknown = 4,
};

[[nodiscard]] constexpr exit_status exit_status_for(errc code) noexcept {
  switch (code) {
    case errc::invalid_input:
    case errc::too_big:
    case errc::denied:
    case errc::in_use: return exit_status::bad_input;
    case errc::outcome_unknown: return exit_status::outcome_unknown;
    default: return exit_status::unavailable;
  }
}

} // namespace keyward

#pragma once

#include <keyward/error.hpp>

namespace keyward {

/// Whether the node turned a request away only for now. It had no effect, and may be sent again.
[[nodiscard]] constexpr bool is_busy(errc code) noexcept {
  return code == errc::overloaded || code == errc::loading;
}

/// Whether the cluster is at fault, and not what was asked of it.
[[nodiscard]] constexpr bool is_outage(errc code) noexcept {
  return is_busy(code) || code == errc::no_quorum || code == errc::outcome_unknown ||
         code == errc::unreachable || code == errc::timed_out;
}

} // namespace keyward

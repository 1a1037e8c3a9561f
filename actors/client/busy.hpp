#pragma once

#include <keyward/error.hpp>

namespace keyward {

/// Whether the node turned a request away only for now. It had no effect, and may be sent again.
[[nodiscard]] constexpr bool is_busy(errc code) noexcept {
  return code == errc::overloaded || code == errc::loading;
}

} // namespace keyward

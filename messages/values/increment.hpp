#pragma once

#include <keyward/value.hpp>

namespace keyward {

/// `held` plus `amount`, of the same kind as `held`: a number, a bigint or a string of decimal
/// digits. `undefined` counts as zero. Throws `errc::invalid_input` for any other kind, and for a
/// sum that its kind cannot hold.
[[nodiscard]] value increment(const value& held, const value& amount);

} // namespace keyward

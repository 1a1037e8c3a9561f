#pragma once

#include "messages/values/work_budget.hpp"

namespace keyward {

/// The partial order behind `M.lt` and its kin. Values of different kinds are unordered, and so
/// is anything that is not a key.
[[nodiscard]] std::partial_ordering compare_keys(const value& left, const value& right,
                                                 work_budget& budget);

} // namespace keyward

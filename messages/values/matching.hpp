#pragma once

#include "messages/values/work_budget.hpp"

namespace keyward {

/// `matches`, as one of several that share a budget. `shape` must be a pattern.
[[nodiscard]] bool matches_within(work_budget& budget, const value& specimen, const value& shape);

} // namespace keyward

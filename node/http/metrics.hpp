#pragma once

#include "node/status/status.hpp"

namespace keyward {

/// The report in Prometheus's text format.
[[nodiscard]] std::string make_metrics(const node_report& report);

} // namespace keyward

#pragma once

#include <keyward/namespaces.hpp>
#include <keyward/value.hpp>

namespace keyward {

/// The fields as `KW.STATS` and the status name them, and back.
[[nodiscard]] record to_record(const namespace_statistics& statistics);
[[nodiscard]] namespace_statistics to_statistics(const value& fields);

} // namespace keyward

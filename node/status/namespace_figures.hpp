#pragma once

#include <keyward/value.hpp>

#include "actors/shared/namespace_rules.hpp"
#include "messages/wire/member_activity.hpp"

namespace keyward {

/// By name. Entries and bytes count once for each replica.
[[nodiscard]] std::map<std::string, namespace_use>
sum_namespaces(const std::vector<member_activity>& members);

/// A namespace's name and rules, as plain JSON.
[[nodiscard]] record describe_namespace(const namespace_rules& rules, const std::string& name);

/// The same with its figures, given how many different entries the `copies` are of.
[[nodiscard]] record describe_namespace(const namespace_rules& rules, const std::string& name,
                                        std::uint64_t entries, const namespace_use& copies);

/// Null if there has been no read.
[[nodiscard]] value hit_ratio_of(std::uint64_t hits, std::uint64_t misses);

/// Users' text as it is if JSON can hold it, and otherwise in notation.
[[nodiscard]] std::string as_json_text(const std::string& text);

} // namespace keyward

#pragma once

#include <keyward/value.hpp>

#include "node/program/common/exit_status.hpp"
#include "node/program/common/node_arguments.hpp"

#include <map>

namespace keyward {

struct namespace_arguments {
  /// `list`, `set` or `reset`.
  std::string action;
  std::optional<std::string> name;
  /// As they were typed, by their names.
  std::map<std::string, std::string> settings;
};

/// Shows or changes the rules that the cluster has for its namespaces.
[[nodiscard]] exit_status run_namespace(const node_arguments& nodes,
                                        const namespace_arguments& given, bool as_json);

/// A table of the records that `KW.RULES` answers with.
[[nodiscard]] std::string namespace_table(const std::vector<value>& all);

/// A name that a client has chosen, in quotes unless it is a plain word.
[[nodiscard]] std::string printable(const std::string& text);
/// A dash for null.
[[nodiscard]] std::string readable_ratio(const value& ratio);

} // namespace keyward

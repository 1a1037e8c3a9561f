// `keyward get`, `set`, `del` and `incr`.
#pragma once

#include "node/program/common/exit_status.hpp"
#include "node/program/common/node_arguments.hpp"

#include <optional>
#include <string>

namespace keyward {

inline constexpr std::string_view provisional_notice =
    "keyward: the write is provisional: the node is cut off, and when it is back the later write "
    "to this key wins\n";

/// The words of the command line, as typed.
struct key_arguments {
  node_arguments nodes;
  std::string namespace_name;
  std::string key;
  bool key_is_notation = false;
  bool latest = false;
  /// `set` takes one of these two.
  std::optional<std::string> value;
  std::optional<std::string> value_file;
  bool value_is_string = false;
  std::optional<std::string> guard;
  std::optional<std::string> ttl;
  std::string amount = "1";
  bool as_json = false;
  /// For `get`: a string's own bytes, in place of notation.
  bool raw = false;
};

[[nodiscard]] exit_status run_get(const key_arguments& given);
[[nodiscard]] exit_status run_set(const key_arguments& given);
[[nodiscard]] exit_status run_del(const key_arguments& given);
[[nodiscard]] exit_status run_incr(const key_arguments& given);

} // namespace keyward

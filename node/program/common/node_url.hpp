#pragma once

#include <optional>
#include <string>
#include <vector>

namespace keyward {

/// What `--node` says.
struct node_list {
  std::vector<std::string> addresses;
  std::optional<std::string> password{};
  bool tls = false;
  /// Empty if no URL names one.
  std::string user{};
};

/// Reads a list whose items are `HOST:PORT`, or `redis://` or `rediss://` URLs. Throws
/// `errc::invalid_input`, and never with any part of a URL in the message.
[[nodiscard]] node_list parse_node_list(std::string_view text);

} // namespace keyward

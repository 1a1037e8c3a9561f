#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace keyward {

struct address {
  /// A name or an IP address, without brackets.
  std::string host;
  std::uint16_t port = 0;

  /// Whether it stands for every interface, and so is no use to anyone who would dial it.
  [[nodiscard]] bool is_wildcard() const { return host == "0.0.0.0" || host == "::"; }
};

/// Reads `HOST:PORT` or `[IPV6]:PORT`. Throws `errc::invalid_input` for anything else.
[[nodiscard]] address parse_address(std::string_view text);

/// The same, for an address to dial: port 0 is refused.
[[nodiscard]] address parse_destination(std::string_view text);

/// Splits a list at its commas, and checks that each item is a destination.
[[nodiscard]] std::vector<std::string> parse_destinations(std::string_view list);

[[nodiscard]] std::string to_string(const address& printed);

} // namespace keyward

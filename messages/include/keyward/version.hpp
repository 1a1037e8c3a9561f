#pragma once

#include <compare>
#include <cstdint>
#include <string>
#include <string_view>

namespace keyward {

/// Names one write to one key. Versions of a key grow, and none is used twice. The default
/// version belongs to a key of which nothing is known.
struct version {
  std::uint64_t epoch = 0;
  std::uint64_t number = 0;

  friend auto operator<=>(const version&, const version&) = default;
};

/// The token that the `KW.` commands carry.
[[nodiscard]] std::string to_string(version of);

/// The inverse of `to_string`. Throws `errc::invalid_input` for any other text.
[[nodiscard]] version parse_version(std::string_view token);

/// How a write that did not fail ended.
enum class outcome : std::uint8_t {
  applied = 0,  ///< The value is stored.
  mismatch = 1, ///< The guard did not match, so nothing changed.
  stale = 2,    ///< The key is no longer at the given version, so nothing changed.
  /// The node is cut off, and has put this plain write on its own disk. When it reaches a majority
  /// again, the write is applied unless the key has been written later.
  provisional = 3,
};

[[nodiscard]] std::string_view to_string(outcome of) noexcept;

} // namespace keyward

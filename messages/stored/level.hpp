#pragma once

#include <cstdint>
#include <string>
#include <tuple>

namespace keyward {

/// Which rows, messages and commands a cluster may use. It is in the roster, rises once every
/// member's program supports the next one, and never falls.
enum class cluster_level : std::uint16_t {};

/// All that version 0.1 knows.
inline constexpr cluster_level level_1{1};
inline constexpr cluster_level level_2{2};
inline constexpr cluster_level newest_level = level_2;

/// A later program's level must be readable, so that this one can say that it is too old.
[[nodiscard]] constexpr bool is_known(cluster_level tested) noexcept {
  return tested >= level_1;
}

[[nodiscard]] constexpr unsigned number_of(cluster_level level) noexcept {
  return static_cast<unsigned>(level);
}

/// What a node runs.
struct program {
  /// Empty if it is not known.
  std::string version{};
  cluster_level max_level = level_1;

  friend bool operator==(const program&, const program&) = default;
  static auto fields(auto& self) { return std::tie(self.version, self.max_level); }
};

[[nodiscard]] const program& this_program();

} // namespace keyward

// What the machine, the container and `ulimit` allow this process.
#pragma once

#include <keyward/limits.hpp>

#include <filesystem>
#include <optional>

namespace keyward {

struct container_limits {
  /// A part of a core counts as one.
  std::optional<std::uint64_t> cores;
  std::optional<std::uint64_t> memory_bytes;
};

/// The tightest of the process's control groups and those above them, in either version.
[[nodiscard]] container_limits read_container_limits(const std::filesystem::path& root = "/");

[[nodiscard]] std::size_t usable_cores();

/// As it was at the first call.
[[nodiscard]] std::uint64_t usable_memory();

/// A budget of `wanted` bytes, or less where there is little memory, but at least `least`.
[[nodiscard]] std::size_t within_memory(std::size_t wanted,
                                        std::size_t least = max_value_bytes / 4 * 5);

} // namespace keyward

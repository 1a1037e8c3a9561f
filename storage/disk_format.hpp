// What all of a data directory's files have in common. docs/formats.md has the layouts.
#pragma once

#include <keyward/error.hpp>

#include <cstdint>
#include <filesystem>
#include <string>
#include <string_view>

namespace keyward {

inline constexpr std::uint32_t disk_format = 1;

/// Throws unless `found`, the number that `file` carries, is one that this program reads.
void check_format(const std::filesystem::path& file, std::string_view found);

/// Appends a checksum of `payload` and of the `key` that it is stored under.
[[nodiscard]] std::string seal(std::string_view key, std::string payload);

/// The payload that `seal` was given. Throws if `sealed` or its key has changed since.
[[nodiscard]] std::string_view unseal(const std::filesystem::path& file, std::string_view key,
                                      std::string_view sealed);

[[nodiscard]] error damaged(const std::filesystem::path& file, std::string_view how);

} // namespace keyward

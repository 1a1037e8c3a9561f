// What all of a data directory's files have in common. docs/formats.md has the layouts.
#pragma once

#include <keyward/error.hpp>

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>

namespace keyward {

inline constexpr std::uint32_t disk_format = 1;
inline constexpr std::size_t checksum_bytes = 8;

/// A file of this name in a data directory says that the node met damage that it could not mend.
inline constexpr std::string_view damage_marker = "damaged";

/// A file does not hold what was written to it.
class damage : public error {
public:
  damage(const std::filesystem::path& file, std::string_view how);
};

/// Throws unless `found`, the number that `file` carries, is one that this program reads.
void check_format(const std::filesystem::path& file, std::string_view found);

/// Appends a checksum of `payload` and of the `key` that it is stored under.
[[nodiscard]] std::string seal(std::string_view key, std::string_view payload);

/// The payload that `seal` was given; nothing if `sealed` or its key has changed since.
[[nodiscard]] std::optional<std::string_view> try_unseal(std::string_view key,
                                                         std::string_view sealed) noexcept;

/// The same, but it throws `damage`.
[[nodiscard]] std::string_view unseal(const std::filesystem::path& file, std::string_view key,
                                      std::string_view sealed);

} // namespace keyward

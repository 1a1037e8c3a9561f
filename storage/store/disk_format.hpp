// What all of a data directory's files have in common. docs/formats.md has the layouts.
#pragma once

#include "messages/codec/codec.hpp"

#include <cstdint>
#include <filesystem>
#include <optional>
#include <span>
#include <string>
#include <string_view>

namespace keyward {

/// What this program writes. It reads every earlier format too.
inline constexpr std::uint32_t disk_format = 2;
inline constexpr std::size_t checksum_bytes = 8;

/// A file of this name in a data directory says that the node met damage that it could not mend.
inline constexpr std::string_view damage_marker = "damaged";

/// A file does not hold what was written to it.
class damage : public error {
public:
  damage(const std::filesystem::path& file, std::string_view how);
};

/// The system would not open, read, write or sync `file`.
[[nodiscard]] error file_failure(const std::filesystem::path& file, std::string_view doing,
                                 std::string_view cause);

/// Reads the number that `file` carries, and throws unless this program reads that format.
[[nodiscard]] std::uint32_t parse_format(const std::filesystem::path& file, std::string_view found);

/// For bytes that have the right checksum and mean nothing to this program. They are no `damage`,
/// because to mend them would be to destroy what another program wrote.
[[nodiscard]] error unreadable(const std::filesystem::path& file, const malformed& cause);

/// As `from_bytes`, but its error names the file.
template <class Stored>
[[nodiscard]] Stored from_stored_bytes(const std::filesystem::path& file,
                                       std::string_view bytes) try {
  return from_bytes<Stored>(bytes);
} catch (const malformed& cause) {
  throw unreadable(file, cause);
}

/// Appends a checksum of `payload` and of the `key` that it is stored under.
[[nodiscard]] std::string seal(std::string_view key, std::string_view payload);

/// The same into `out`, which has `checksum_bytes` more than the payload.
void seal_into(std::span<char> out, std::string_view key, std::string_view payload) noexcept;

/// The payload that `seal` was given; nothing if `sealed` or its key has changed since.
[[nodiscard]] std::optional<std::string_view> try_unseal(std::string_view key,
                                                         std::string_view sealed) noexcept;

/// The same, but it throws `damage`.
[[nodiscard]] std::string_view unseal(const std::filesystem::path& file, std::string_view key,
                                      std::string_view sealed);

} // namespace keyward

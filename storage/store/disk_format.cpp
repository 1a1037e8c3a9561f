#include "storage/store/disk_format.hpp"

#include "messages/text/words.hpp"

#include <fmt/core.h>
// Every read checks a short row, which takes less time than a call into a shared library.
#define XXH_INLINE_ALL
#include <xxhash.h>

#include <algorithm>
#include <cstring>

namespace keyward {
namespace {

/// The most significant byte first.
XXH64_canonical_t checksum(std::string_view key, std::string_view payload) noexcept {
  XXH64_canonical_t bytes;
  XXH64_canonicalFromHash(&bytes, XXH3_64bits_withSeed(payload.data(), payload.size(),
                                                       XXH3_64bits(key.data(), key.size())));
  return bytes;
}

} // namespace

error file_failure(const std::filesystem::path& file, std::string_view doing,
                   std::string_view cause) {
  return {errc::storage_failure,
          fmt::format("cannot {} {}: {}; check the disk's free space, health and permissions",
                      doing, quote(file.string()), cause)};
}

std::uint32_t parse_format(const std::filesystem::path& file, std::string_view found) {
  const auto number = parse_integer<std::uint32_t>(found);
  if (!number)
    throw damage{file, "it has no format number"};
  if (*number == 0 || *number > disk_format)
    throw error{errc::storage_failure,
                fmt::format("{} is in format {}, and this program reads formats 1 to {}; run the "
                            "version of keyward that wrote it, or a later one",
                            quote(file.string()), *number, disk_format)};
  return *number;
}

error unreadable(const std::filesystem::path& file, const malformed& cause) {
  return {errc::storage_failure,
          fmt::format("{} cannot be read: {}; run the version of keyward that wrote it",
                      quote(file.string()), cause.what())};
}

std::string seal(std::string_view key, std::string_view payload) {
  std::string sealed(payload.size() + checksum_bytes, '\0');
  seal_into(sealed, key, payload);
  return sealed;
}

void seal_into(std::span<char> out, std::string_view key, std::string_view payload) noexcept {
  payload.copy(out.data(), payload.size());
  std::ranges::copy(checksum(key, payload).digest, out.subspan(payload.size()).begin());
}

std::optional<std::string_view> try_unseal(std::string_view key, std::string_view sealed) noexcept {
  if (sealed.size() < checksum_bytes)
    return std::nullopt;
  const std::string_view payload = sealed.substr(0, sealed.size() - checksum_bytes);
  if (std::memcmp(&sealed[payload.size()], checksum(key, payload).digest, checksum_bytes) != 0)
    return std::nullopt;
  return payload;
}

std::string_view unseal(const std::filesystem::path& file, std::string_view key,
                        std::string_view sealed) {
  if (const auto payload = try_unseal(key, sealed))
    return *payload;
  throw damage{file, "a checksum does not match"};
}

damage::damage(const std::filesystem::path& file, std::string_view how)
    : error{errc::storage_failure, fmt::format("{} is damaged: {}. See `keyward verify --help`",
                                               quote(file.string()), how)} {}

} // namespace keyward

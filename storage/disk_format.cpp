#include "storage/disk_format.hpp"

#include "messages/protocol/codec.hpp"
#include "messages/text/words.hpp"

#include <fmt/core.h>
#include <xxhash.h>

namespace keyward {
namespace {

constexpr std::size_t checksum_bytes = 8;

std::uint64_t checksum(std::string_view key, std::string_view payload) noexcept {
  return XXH3_64bits_withSeed(payload.data(), payload.size(), XXH3_64bits(key.data(), key.size()));
}

} // namespace

void check_format(const std::filesystem::path& file, std::string_view found) {
  const auto number = parse_integer<std::uint32_t>(found);
  if (!number)
    throw damaged(file, "it has no format number");
  if (*number != disk_format)
    throw error{errc::storage_failure,
                fmt::format("{} is in format {}, and this program reads format {}; run the version "
                            "of keyward that wrote it, or a later one",
                            quote(file.string()), *number, disk_format)};
}

std::string seal(std::string_view key, std::string payload) {
  writer trailer;
  trailer.fixed(checksum(key, payload));
  payload += trailer.view();
  return payload;
}

std::string_view unseal(const std::filesystem::path& file, std::string_view key,
                        std::string_view sealed) {
  if (sealed.size() >= checksum_bytes) {
    const std::string_view payload = sealed.substr(0, sealed.size() - checksum_bytes);
    if (reader{sealed.substr(payload.size())}.fixed() == checksum(key, payload))
      return payload;
  }
  throw damaged(file, "a checksum does not match");
}

error damaged(const std::filesystem::path& file, std::string_view how) {
  return {errc::storage_failure,
          fmt::format("{} is damaged: {}; if other nodes have the data, empty the data directory "
                      "and let this one join them again",
                      quote(file.string()), how)};
}

} // namespace keyward

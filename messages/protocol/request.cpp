#include "messages/protocol/request.hpp"

#include <keyward/limits.hpp>

#include "messages/protocol/codec.hpp"
#include "messages/values/encoding.hpp"

#include <fmt/core.h>
#include <openssl/sha.h>
#include <xxhash.h>

#include <array>

namespace keyward {
namespace {

void check_size(std::string_view what, std::size_t size, std::size_t limit,
                std::string_view in_words = {}) {
  if (size > limit)
    throw error{errc::too_big, fmt::format("the {} is {} bytes, and the limit is {}{}", what, size,
                                           limit, in_words)};
}

/// `space`, then `name` with its length, then `rest`.
std::string qualified(char space, std::string_view name, std::string_view rest) {
  static_assert(max_namespace_bytes <= 255 && max_request_id_bytes <= 255);
  std::string key;
  key.reserve(2 + name.size() + rest.size());
  key += space;
  key += static_cast<char>(name.size());
  key += name;
  key += rest;
  return key;
}

} // namespace

entry_key make_entry_key(std::string_view namespace_name, std::string_view encoded_key) {
  check_size("namespace's name", namespace_name.size(), max_namespace_bytes);
  check_size("key", counted_size(encoded_key), max_key_bytes, " (64 KiB)");
  // Redis clients know the default namespace as database 0.
  std::string whole = qualified('k', namespace_name == "0" ? "" : namespace_name, encoded_key);
  if (whole.size() < entry_key::max_stored_bytes)
    return {std::move(whole), {}};

  std::array<unsigned char, SHA256_DIGEST_LENGTH> digest{};
  SHA256(reinterpret_cast<const unsigned char*>(whole.data()), whole.size(), digest.data());
  std::string stored = whole.substr(0, entry_key::max_stored_bytes - digest.size());
  stored.append(digest.begin(), digest.end());
  return {std::move(stored), blob{std::move(whole)}};
}

std::string receipt_key(const entry_key& key, std::string_view request_id) {
  return qualified('r', request_id, key.stored);
}

partition_id partition_of(const entry_key& key, std::size_t partitions) noexcept {
  if (key.stored == roster_key)
    return partition_id{0};
  return static_cast<partition_id>(XXH3_64bits(key.stored.data(), key.stored.size()) % partitions);
}

request make_amendment(const amendment& wanted) {
  return {operation::amend_roster, {std::string{roster_key}, {}}, blob{to_bytes(wanted)}};
}

std::optional<blob> encode_guard(const pattern& guard) {
  if (guard.kind() == kind::matcher && guard.tag() == "any")
    return std::nullopt;
  return blob{encode(guard)};
}

void check_value_size(std::string_view encoded) {
  check_size("value", counted_size(encoded), max_value_bytes, " (16 MiB)");
}

void check_limits(const request& checked) {
  check_value_size(checked.next.view());
  if (checked.guard)
    check_size("guard", counted_size(checked.guard->view()), max_value_bytes, " (16 MiB)");
  check_size("request id", checked.id.size(), max_request_id_bytes);
}

} // namespace keyward

#include "messages/stored/entry_key.hpp"

#include <keyward/limits.hpp>

#include "messages/text/sha256.hpp"
#include "messages/text/size_check.hpp"
#include "messages/values/encoding.hpp"

#include <xxhash.h>

namespace keyward {
namespace {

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

std::string_view entry_key::encoded() const noexcept {
  return (whole.empty() ? std::string_view{stored} : whole.view())
      .substr(2 + namespace_of(stored).size());
}

entry_key make_entry_key(std::string_view namespace_name, std::string_view encoded_key) {
  check_size("namespace's name", namespace_name.size(), max_namespace_bytes);
  check_size("key", counted_size(encoded_key), max_key_bytes, " (64 KiB)");
  std::string whole = qualified('k', stored_name(namespace_name), encoded_key);
  if (whole.size() < entry_key::max_stored_bytes)
    return {std::move(whole), {}};

  const auto digest = sha256(whole);
  std::string stored = whole.substr(0, entry_key::kept_bytes);
  stored.append(digest.begin(), digest.end());
  return {std::move(stored), blob{whole}};
}

std::string receipt_key(const entry_key& key, std::string_view request_id) {
  return qualified('r', request_id, key.stored);
}

std::string invalidation_mark_key(const entry_key& key) {
  return qualified('i', namespace_of(key.stored), {});
}

std::uint64_t hash_of(std::string_view stored) noexcept {
  return XXH3_64bits(stored.data(), stored.size());
}

partition_id partition_of(const entry_key& key, std::size_t partitions) noexcept {
  return static_cast<partition_id>(key.stored == roster_key ? 0 : hash_of(key.stored) % partitions);
}

} // namespace keyward

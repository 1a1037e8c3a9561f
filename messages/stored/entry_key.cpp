#include "messages/stored/entry_key.hpp"

#include <keyward/limits.hpp>

#include "messages/text/sha256.hpp"
#include "messages/text/size_check.hpp"
#include "messages/values/encoding.hpp"

// Keys are short, and hashing one takes less time than a call into a shared library.
#define XXH_INLINE_ALL
#include <xxhash.h>

#include <algorithm>

namespace keyward {
namespace {

/// Makes `key` of `space`, then `name` with its length, then the rest.
void qualify(std::string& key, char space, std::string_view name, std::string_view first = {},
             std::string_view second = {}) {
  static_assert(max_namespace_bytes <= 255 && max_request_id_bytes <= 255);
  key.resize(2 + name.size() + first.size() + second.size());
  key[0] = space;
  key[1] = static_cast<char>(name.size());
  std::ranges::copy(second, std::ranges::copy(first, std::ranges::copy(name, &key[2]).out).out);
}

/// The key's encoding comes in two parts, the first of which is empty only if both are.
void make_key(entry_key& made, std::string_view namespace_name, std::string_view first,
              std::string_view second = {}) {
  check_size("namespace's name", namespace_name.size(), max_namespace_bytes);
  check_size("key", counted_size(first) + second.size(), max_key_bytes, " (64 KiB)");
  qualify(made.stored, 'k', stored_name(namespace_name), first, second);
  made.whole = {};
  if (made.stored.size() < entry_key::max_stored_bytes)
    return;
  made.whole = blob{made.stored};
  const auto digest = sha256(made.stored);
  made.stored = made.stored.substr(0, entry_key::kept_bytes).append(digest.begin(), digest.end());
  made.stored.shrink_to_fit();
}

} // namespace

std::string_view entry_key::encoded() const noexcept {
  return (whole.empty() ? std::string_view{stored} : whole.view())
      .substr(2 + namespace_of(stored).size());
}

entry_key make_entry_key(std::string_view namespace_name, std::string_view encoded_key) {
  entry_key made;
  make_key(made, namespace_name, encoded_key);
  return made;
}

void make_text_key(entry_key& made, std::string_view namespace_name, std::string_view text) {
  make_key(made, namespace_name, text_marker(text), text);
}

std::string receipt_key(const entry_key& key, std::string_view request_id) {
  std::string made;
  qualify(made, 'r', request_id, key.stored);
  return made;
}

entry_key invalidation_mark_key(std::string_view name, std::string_view selection) {
  entry_key made{{}, blob{selection}};
  qualify(made.stored, 'i', name);
  if (!selection.empty())
    std::ranges::copy(sha256(selection), std::back_inserter(made.stored));
  return made;
}

std::uint64_t hash_of(std::string_view stored) noexcept {
  return XXH3_64bits(stored.data(), stored.size());
}

} // namespace keyward

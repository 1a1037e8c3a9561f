// How keys are stored. docs/formats.md has the layout.
#pragma once

#include "messages/codec/blob.hpp"
#include "messages/codec/ids.hpp"

#include <optional>

namespace keyward {

/// A key and its namespace, in the form that is hashed and stored.
struct entry_key {
  /// LMDB's keys are short, so a long key keeps its first bytes and ends in its SHA-256 digest.
  static constexpr std::size_t kept_bytes = 269;
  static constexpr std::size_t max_stored_bytes = kept_bytes + 32;

  std::string stored;
  /// The uncut form of a long key; empty for the others.
  blob whole;

  /// The user's key, encoded.
  [[nodiscard]] std::string_view encoded() const noexcept;

  static auto fields(auto& self) { return std::tie(self.stored, self.whole); }
};

/// Throws `errc::too_big` if the key or the namespace's name is past its limit.
[[nodiscard]] entry_key make_entry_key(std::string_view namespace_name,
                                       std::string_view encoded_key);

/// The same for a key that is `text`. It reuses the memory of `made`.
void make_text_key(entry_key& made, std::string_view namespace_name, std::string_view text);

/// Empty for the default namespace, which Redis clients know as database 0.
[[nodiscard]] constexpr std::string_view stored_name(std::string_view namespace_name) noexcept {
  return namespace_name == "0" ? std::string_view{} : namespace_name;
}

/// The way back: the name that users see.
[[nodiscard]] inline std::string shown_name(std::string_view namespace_name) {
  return std::string{namespace_name.empty() ? "0" : namespace_name};
}

/// Whether the row belongs to a user's key, and not to keyward.
[[nodiscard]] constexpr bool is_entry_key(std::string_view stored) noexcept {
  return stored.size() >= 2 && stored[0] == 'k';
}

/// The `stored_name` of the namespace of a user's key; empty for any other row.
[[nodiscard]] constexpr std::string_view namespace_of(std::string_view stored) noexcept {
  return is_entry_key(stored) ? stored.substr(2, static_cast<unsigned char>(stored[1]))
                              : std::string_view{};
}

/// Where the outcome of the write `request_id` on `key` is stored.
[[nodiscard]] std::string receipt_key(const entry_key& key, std::string_view request_id);

/// Where each partition keeps the time at which an encoded `selection` was last invalidated in the
/// namespace with this `stored_name`. An empty one stands for every entry, and its key starts those
/// of the others.
[[nodiscard]] entry_key invalidation_mark_key(std::string_view name,
                                              std::string_view selection = {});

/// The name that such a key was made with; nothing for any other row.
[[nodiscard]] constexpr std::optional<std::string_view>
invalidated_namespace(std::string_view stored) noexcept {
  if (stored.size() < 2 || stored[0] != 'i')
    return std::nullopt;
  return stored.substr(2, static_cast<unsigned char>(stored[1]));
}

/// From level 2. What all users' keys start with, which an invalidation takes in place of a
/// namespace's to empty them all; and where it leaves its mark.
inline constexpr std::string_view every_namespace = "k";
inline constexpr std::string_view flush_mark_key = "i";

/// Where the roster is stored. It is always in the first partition.
inline constexpr std::string_view roster_key = "m";

[[nodiscard]] std::uint64_t hash_of(std::string_view stored) noexcept;

/// `hash` is the `hash_of` the key.
[[nodiscard]] constexpr partition_id partition_of(std::string_view stored, std::uint64_t hash,
                                                  std::size_t partitions) noexcept {
  return static_cast<partition_id>(stored == roster_key ? 0 : hash % partitions);
}

[[nodiscard]] inline partition_id partition_of(const entry_key& key,
                                               std::size_t partitions) noexcept {
  return partition_of(key.stored, hash_of(key.stored), partitions);
}

} // namespace keyward

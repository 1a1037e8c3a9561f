// What a partition stores.
#pragma once

#include <keyward/watch_event.hpp>

#include "messages/codec/blob.hpp"
#include "messages/stored/lifespan.hpp"
#include "messages/values/collection_forms.hpp"

#include <optional>
#include <vector>

namespace keyward {

enum class entry_kind : std::uint8_t {
  live = 0,
  /// Keeps the version and time of a deletion, so that no earlier write can pass for a later one.
  tombstone = 1,
  /// Keeps the outcome of a write that had a request id.
  receipt = 2,
  /// One of keyward's own rows: the roster, a purge mark, a collection's node and so on.
  internal = 3,
};

[[nodiscard]] constexpr bool is_known(entry_kind tested) noexcept {
  switch (tested) {
    case entry_kind::live:
    case entry_kind::tombstone:
    case entry_kind::receipt:
    case entry_kind::internal: return true;
  }
  return false;
}

/// What made an entry, where that matters afterwards.
enum class entry_cause : std::uint8_t {
  plain = 1,
  expiry = 2,
  eviction = 3,
  /// From level 2: a write or a delete that depended on what the key held.
  guarded = 6,
};

[[nodiscard]] constexpr bool is_known(entry_cause tested) noexcept {
  switch (tested) {
    case entry_cause::plain:
    case entry_cause::expiry:
    case entry_cause::eviction:
    case entry_cause::guarded: return true;
  }
  return false;
}

/// How a watcher is told of a tombstone.
[[nodiscard]] constexpr event_kind removal_by(entry_cause cause) noexcept {
  return cause == entry_cause::expiry     ? event_kind::expired
         : cause == entry_cause::eviction ? event_kind::evicted
                                          : event_kind::deleted;
}

/// Whether entries of this kind are dropped once they are old.
[[nodiscard]] constexpr bool is_transient(entry_kind kind) noexcept {
  return kind == entry_kind::tombstone || kind == entry_kind::receipt;
}

template <class Bytes>
struct basic_entry {
  entry_kind kind = entry_kind::tombstone;
  keyward::version version;
  /// Rises with each write to the key, whatever the clocks say. It ranks provisional writes.
  wall_time written;
  /// An encoded value, or one of the forms of a collection; empty is `undefined`.
  Bytes content;
  /// The whole key, if it is stored under a digest.
  Bytes long_key;
  /// Only a live entry has one.
  std::optional<keyward::lifespan> lifespan{};
  entry_cause cause = entry_cause::plain;

  friend bool operator==(const basic_entry&, const basic_entry&) = default;
  static auto fields(auto& self) {
    return std::tie(self.kind, self.version, self.written, self.content, self.long_key,
                    self.lifespan, self.cause);
  }
};

using entry = basic_entry<blob>;
/// An entry that is read where it lies.
using entry_view = basic_entry<std::string_view>;

[[nodiscard]] inline entry_view view_of(const entry& held) noexcept {
  return {held.kind,     held.version, held.written, held.content.view(), held.long_key.view(),
          held.lifespan, held.cause};
}

[[nodiscard]] inline entry copy_of(const entry_view& held) {
  return {held.kind,           held.version,  held.written, blob{held.content},
          blob{held.long_key}, held.lifespan, held.cause};
}

/// What an entry counts against a bound in bytes. The constant stands for its version, times,
/// checksum and place in the table, so that tiny entries are bounded too. A collection's nodes
/// count here, and not by themselves.
[[nodiscard]] inline std::uint64_t stored_size(std::string_view key, std::string_view long_key,
                                               std::string_view content) noexcept {
  return 64 + key.size() + long_key.size() + content.size() + bytes_outside(content);
}

[[nodiscard]] inline std::uint64_t stored_size(std::string_view key, const blob& long_key,
                                               const blob& content) noexcept {
  return stored_size(key, long_key.view(), content.view());
}

/// A stored key and its entry. Writing a row with no entry removes the key without trace.
struct row {
  std::string key;
  std::optional<keyward::entry> entry;

  /// Roughly what it takes in memory.
  [[nodiscard]] std::size_t footprint() const noexcept {
    return 192 + key.size() + (entry ? entry->content.size() + entry->long_key.size() : 0);
  }

  friend bool operator==(const row&, const row&) = default;
  static auto fields(auto& self) { return std::tie(self.key, self.entry); }
};

/// A partition's rows after this key are replicated. Those before it are this node's own.
inline constexpr std::string_view last_local_key = "a";

} // namespace keyward

// What requests about a whole partition carry.
#pragma once

#include <keyward/watch_event.hpp>

#include "messages/stored/entry_key.hpp"

#include <map>
#include <optional>
#include <vector>

namespace keyward {

enum class listing_of : std::uint8_t {
  entries = 0,
  keys = 1,
  /// The keys to invalidate. The first page also has those that are being written or loaded.
  targets = 2,
  /// No items, but how many entries each namespace has.
  counts = 3,
};

[[nodiscard]] constexpr bool is_known(listing_of tested) noexcept {
  switch (tested) {
    case listing_of::entries:
    case listing_of::keys:
    case listing_of::targets:
    case listing_of::counts: return true;
  }
  return false;
}

struct listing_request {
  /// Encoded.
  blob selection;
  /// The stored key to go on after; empty at the start.
  std::string after;
  std::uint64_t limit = 0;
  listing_of what = listing_of::entries;

  static auto fields(auto& self) {
    return std::tie(self.selection, self.after, self.limit, self.what);
  }
};

struct listing {
  struct item {
    entry_key key;
    /// In a listing of keys, only the start of a collection's content, which says its type.
    blob held;
    /// The deadline that reads do not move.
    std::optional<wall_time> deadline{};
    /// This struct is the first release's, so from level 2 a reply has these in its `results`.
    std::optional<keyward::version> version{};

    static auto fields(auto& self) { return std::tie(self.key, self.held, self.deadline); }
  };

  std::vector<item> items;
  /// Nothing at the partition's end.
  std::optional<std::string> more_after;
  std::map<std::string, std::uint64_t, std::less<>> counts;

  static auto fields(auto& self) { return std::tie(self.items, self.more_after, self.counts); }
};

struct key_event {
  log_index index = 0;
  event_kind kind{};
  entry_key key;
  keyward::version version;
  blob before;
  blob after;

  [[nodiscard]] std::size_t footprint() const noexcept {
    return 192 + key.stored.size() + key.whole.size() + before.size() + after.size();
  }

  static auto fields(auto& self) {
    return std::tie(self.index, self.kind, self.key, self.version, self.before, self.after);
  }
};

struct event_page {
  /// The change to go on after.
  log_index through = 0;
  /// Events between the change that was asked about and `through` are no longer known.
  bool gap = false;
  std::vector<key_event> events{};

  static auto fields(auto& self) { return std::tie(self.through, self.gap, self.events); }
};

} // namespace keyward

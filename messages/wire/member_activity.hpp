// A member's answer to `question_kind::report_activity`.
#pragma once

#include "messages/codec/ids.hpp"

#include <string>
#include <tuple>
#include <vector>

namespace keyward {

/// What a node's clients have asked of it.
struct client_traffic {
  std::uint64_t commands = 0;
  std::uint64_t errors = 0;
  std::uint64_t hits = 0;
  std::uint64_t misses = 0;
  /// How many commands fell into each of the `client_meter`'s buckets. Empty with no client port.
  std::vector<std::uint64_t> read_times{};
  std::vector<std::uint64_t> write_times{};

  static constexpr bool may_grow = true;
  static auto fields(auto& self) {
    return std::tie(self.commands, self.errors, self.hits, self.misses, self.read_times,
                    self.write_times);
  }
};

struct namespace_use {
  /// Its `shown_name`.
  std::string name;
  /// What the member stores of it.
  std::uint64_t entries = 0;
  std::uint64_t bytes = 0;
  /// Since the member started.
  std::uint64_t hits = 0;
  std::uint64_t misses = 0;

  static constexpr bool may_grow = true;
  static auto fields(auto& self) {
    return std::tie(self.name, self.entries, self.bytes, self.hits, self.misses);
  }
};

/// A stored key, with a count or a size.
struct measured_key {
  std::string key;
  std::uint64_t amount = 0;

  friend bool operator==(const measured_key&, const measured_key&) = default;
  static auto fields(auto& self) { return std::tie(self.key, self.amount); }
};

struct member_activity {
  member_id member{};
  std::vector<namespace_use> namespaces{};
  /// `recent`, `hottest` and `contended` count over this long.
  std::uint64_t span_milliseconds = 0;
  client_traffic recent{};

  // The rest is there only if the question asks for keys.
  std::vector<measured_key> hottest{};
  std::vector<measured_key> contended{};
  std::vector<measured_key> largest{};
  /// It has yet to look at some of its keys, which may be larger.
  bool is_searching = false;

  static constexpr bool may_grow = true;
  static auto fields(auto& self) {
    return std::tie(self.member, self.namespaces, self.span_milliseconds, self.recent, self.hottest,
                    self.contended, self.largest, self.is_searching);
  }
};

} // namespace keyward

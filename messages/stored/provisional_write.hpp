#pragma once

#include <keyward/version.hpp>

#include "messages/stored/entry_key.hpp"

#include <optional>

namespace keyward {

/// A plain write that a node took while it was cut off. Its time is that of the entry that holds
/// it.
struct provisional_write {
  entry_key key;
  /// The encoded value; empty erases.
  blob next{};
  /// The request id; empty for none.
  std::string id{};
  std::optional<wall_time::duration> ttl{};
  std::optional<wall_time> deadline{};
  /// The version of the node's copy of the key, if it had one.
  std::optional<version> seen{};
  /// Its time is by the node's own clock, which no majority had confirmed.
  bool is_unconfirmed = false;

  static constexpr bool may_grow = true;
  static auto fields(auto& self) {
    return std::tie(self.key, self.next, self.id, self.ttl, self.deadline, self.seen,
                    self.is_unconfirmed);
  }
};

} // namespace keyward

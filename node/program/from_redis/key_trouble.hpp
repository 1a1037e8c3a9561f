#pragma once

#include "messages/text/words.hpp"
#include "node/program/from_redis/redis_reply.hpp"

namespace keyward {

enum class obstacle : std::uint8_t {
  /// It expired or was deleted, so nothing is lost.
  gone,
  /// Another try may work.
  changed,
  other_type,
  too_large,
  refused,
  /// To another node of a Redis Cluster.
  moved,
};

/// Why a key of Redis was not copied.
struct key_trouble {
  obstacle kind = obstacle::gone;
  /// For the user, with anything that Redis said quoted.
  std::string detail{};
};

[[nodiscard]] inline key_trouble key_has_changed() {
  return {obstacle::changed, "it kept changing while it was read"};
}

/// If `reply`, to a command on one key, is a refusal.
[[nodiscard]] inline std::optional<key_trouble> trouble_in(const redis_reply& reply) {
  if (!reply.is_refusal())
    return std::nullopt;
  if (reply.is_refusal("WRONGTYPE"))
    return key_has_changed();
  const bool has_moved = reply.is_refusal("MOVED ") || reply.is_refusal("ASK ");
  return key_trouble{has_moved ? obstacle::moved : obstacle::refused,
                     "Redis said " + quote(reply.items[0])};
}

} // namespace keyward

#pragma once

#include "messages/values/collection_forms.hpp"
#include "node/program/from_redis/key_trouble.hpp"
#include "node/program/from_redis/redis_source.hpp"

#include <span>

namespace keyward {

/// What a key held a moment ago. It decides how the key is read, so that Redis is never asked for
/// much at once.
struct key_shape {
  std::string_view key;
  /// `none` for a string.
  collection_type type = collection_type::none;
  std::uint64_t elements = 0;
  std::uint64_t estimated_bytes = 0;
  /// If there is any, the key is not to be read.
  std::optional<key_trouble> trouble{};
};

/// The shapes of `keys`, in their order, in two round trips.
[[nodiscard]] std::vector<key_shape> survey_keys(redis_source& from,
                                                 std::span<const std::string> keys);

[[nodiscard]] key_trouble string_too_large();

} // namespace keyward

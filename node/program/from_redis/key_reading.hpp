// Reads what one key of Redis holds, and its deadline.
#pragma once

#include "node/program/from_redis/collection_pieces.hpp"
#include "node/program/from_redis/key_survey.hpp"

namespace keyward {

/// It has one of `trouble`, `text` and `pieces`.
struct key_content {
  std::optional<key_trouble> trouble{};
  std::optional<std::string> text{};
  std::optional<collection_pieces> pieces{};
  std::optional<deadline_time> expires{};
  /// It changed between its pages, so it may never have had just these elements.
  bool is_inexact = false;
};

/// Whether one command can read it, without holding up Redis's other clients.
[[nodiscard]] bool is_read_at_once(const key_shape& shape);

// Many of these may be asked for before the first is received.

void ask_whole(redis_source& from, const key_shape& shape);
[[nodiscard]] key_content receive_whole(redis_source& from, const key_shape& shape);

/// Reads a collection a page at a time. If it changes meanwhile, that is trouble, except on the
/// last try, which takes what can be taken without missing an element that was there throughout.
[[nodiscard]] key_content read_in_pages(redis_source& from, const key_shape& shape,
                                        bool is_last_try);

} // namespace keyward

#pragma once

#include <keyward/pattern.hpp>
#include <keyward/pending.hpp>
#include <keyward/version.hpp>

#include <chrono>
#include <memory>
#include <optional>
#include <string>

namespace keyward {

struct versioned_value {
  /// `undefined` if the key is unset. Such a key has a version too.
  keyward::value value{};
  keyward::version version{};
};

struct write_result {
  keyward::outcome outcome = outcome::applied;
  /// What the key holds afterwards.
  versioned_value held{};
};

struct read_options {
  std::string namespace_name{};
  /// Asks for the value as of some moment during the call, not merely a recent one.
  bool latest = false;
  /// When to stop trying. Without one, a coordinator picks its own.
  std::optional<std::chrono::steady_clock::time_point> deadline{};
};

struct write_options {
  std::string namespace_name{};
  /// A write that repeats an id on the same key within a minute is not applied again, and gets the
  /// first outcome. Without one, a coordinator makes its own for the retries that it makes itself.
  std::string request_id{};
  std::optional<std::chrono::steady_clock::time_point> deadline{};
  /// Set by a client that keeps getting `stale`, to the time of its first try. A coordinator may
  /// use it to serve the longest waiting client first, or ignore it.
  std::optional<std::chrono::system_clock::time_point> contending_since{};
};

/// Where a cache keeps its values. `in_memory`, `open` and `connect` each return one, and you can
/// write your own.
///
/// Any thread may call it. Calls must not block, and may complete on any thread. A failure comes
/// through the result as an `error`.
class coordinator {
public:
  virtual ~coordinator() = default;

  /// A value that the key has held. It is no older than any that the same node gave out before,
  /// but a remote coordinator that has had to move to another node may find an older one there.
  [[nodiscard]] virtual pending<versioned_value> get_recent_value(value key,
                                                                  read_options options = {}) = 0;

  /// Stores `next` if the latest value matches `guard`: `applied` or `mismatch`. With `M::any()` it
  /// may also be `provisional`.
  [[nodiscard]] virtual pending<write_result> set_cache_value(value key, value next, pattern guard,
                                                              write_options options = {}) = 0;

  /// Stores `next` if the key is still at the version `basis`: `applied` or `stale`. A stale reply
  /// carries the latest value and version, so a retry needs no read.
  [[nodiscard]] virtual pending<write_result>
  update_cache_value(value key, value next, version basis, write_options options = {}) = 0;
};

/// A coordinator whose values live in this process, and end with it.
[[nodiscard]] std::shared_ptr<coordinator> in_memory();

} // namespace keyward

// What a node is asked about one key, and what it answers.
#pragma once

#include <keyward/error.hpp>
#include <keyward/pattern.hpp>
#include <keyward/version.hpp>

#include "messages/protocol/blob.hpp"
#include "messages/protocol/roster.hpp"

#include <optional>
#include <string>

namespace keyward {

/// A key and its namespace, in the form that is hashed and stored.
struct entry_key {
  /// LMDB's keys are short, so a long key is cut and ends in its SHA-256 digest.
  static constexpr std::size_t max_stored_bytes = 301;

  std::string stored;
  /// The uncut form of a long key; empty for the others.
  blob whole;

  static auto fields(auto& self) { return std::tie(self.stored, self.whole); }
};

/// Throws `errc::too_big` if the key or the namespace's name is past its limit.
[[nodiscard]] entry_key make_entry_key(std::string_view namespace_name,
                                       std::string_view encoded_key);

/// Where the outcome of the write `request_id` on `key` is stored.
[[nodiscard]] std::string receipt_key(const entry_key& key, std::string_view request_id);

[[nodiscard]] partition_id partition_of(const entry_key& key, std::size_t partitions) noexcept;

/// Where the roster is stored. It is always in the first partition.
inline constexpr std::string_view roster_key = "m";

enum class operation : std::uint8_t {
  recent_read,
  latest_read,
  write,
  /// A provisional write on its way to the owner: `applied` if it is the later, else `provisional`.
  merge,
  /// `next` is an `amendment`, and the owner puts the roster that it knows in `guard`.
  amend_roster,
};

struct request {
  operation what = operation::recent_read;
  entry_key key;

  // The rest is for writes.

  /// The encoded value to store; empty erases.
  blob next{};
  /// An encoded pattern that the present value must match.
  std::optional<blob> guard{};
  /// The version that the key must be at.
  std::optional<version> basis{};
  /// Repeats of a write with an id get the first outcome. Empty for none.
  std::string id{};
  /// Asks for a turn: see `key_coordinator`.
  std::optional<wall_time> contending_since{};
  /// For a merge, when the write was made.
  wall_time written{};

  [[nodiscard]] bool is_read() const noexcept { return what < operation::write; }

  /// Whether it is a write that depends on nothing that the key holds.
  [[nodiscard]] bool is_plain_write() const noexcept {
    return what == operation::write && !guard && !basis;
  }

  /// Whether a second attempt is safe when the first may have taken effect.
  [[nodiscard]] bool is_repeatable() const noexcept {
    return what != operation::write || !id.empty();
  }

  [[nodiscard]] std::size_t footprint() const noexcept {
    return 512 + key.whole.size() + next.size() + (guard ? guard->size() : 0);
  }

  static auto fields(auto& self) {
    return std::tie(self.what, self.key, self.next, self.guard, self.basis, self.id,
                    self.contending_since, self.written);
  }
};

[[nodiscard]] request make_amendment(const amendment& wanted);

/// Nothing for `M.any()`, which makes a write a plain one.
[[nodiscard]] std::optional<blob> encode_guard(const pattern& guard);

/// Throws `errc::too_big` if the value, the guard or the id is past its limit.
void check_limits(const request& checked);
void check_value_size(std::string_view encoded);

struct failure {
  errc code{};
  std::string message;

  static auto fields(auto& self) { return std::tie(self.code, self.message); }
};

struct reply {
  /// If set, the other fields mean nothing.
  std::optional<keyward::failure> failure{};
  /// Always `applied` for a read.
  keyward::outcome outcome = outcome::applied;
  /// What the key holds afterwards, encoded.
  blob held{};
  keyward::version version{};
  wall_time written{};
  /// Whether the key held a value before an applied write.
  bool replaced = false;

  static auto fields(auto& self) {
    return std::tie(self.failure, self.outcome, self.held, self.version, self.written,
                    self.replaced);
  }
};

[[nodiscard]] inline reply failed(errc code, std::string message) {
  return {.failure = failure{code, std::move(message)}};
}

} // namespace keyward

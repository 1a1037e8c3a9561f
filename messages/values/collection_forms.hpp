// What an entry holds if it is a hash, a set, a sorted set or a list. All of it is from level 2.
//
// A collection is *packed* when all its elements are in one piece. A small one is stored so, and
// one of any size travels so. A large one is stored as a *header*, which leads to further rows.
// Both start with a marker that no value's encoding has, and then the type.
#pragma once

#include <keyward/value.hpp>

#include "messages/values/element_list.hpp"

namespace keyward {

enum class collection_type : std::uint8_t { none = 0, hash = 1, set = 2, sorted_set = 3, list = 4 };

[[nodiscard]] constexpr bool is_known(collection_type tested) noexcept {
  switch (tested) {
    case collection_type::none:
    case collection_type::hash:
    case collection_type::set:
    case collection_type::sorted_set:
    case collection_type::list: return true;
  }
  return false;
}

/// As Redis's `TYPE` has it.
[[nodiscard]] std::string_view name_of(collection_type named) noexcept;

inline constexpr char packed_marker = 'C';
inline constexpr char header_marker = 'H';
/// The marker and the type.
inline constexpr std::size_t type_prefix_bytes = 2;

[[nodiscard]] constexpr bool is_header(std::string_view content) noexcept {
  return content.starts_with(header_marker);
}

[[nodiscard]] constexpr collection_type type_of(std::string_view content) noexcept {
  return content.size() >= type_prefix_bytes && (content[0] == packed_marker || is_header(content))
             ? static_cast<collection_type>(content[1])
             : collection_type::none;
}

/// What the further rows of a header count for. That follows the type, in eight bytes.
[[nodiscard]] inline std::uint64_t bytes_outside(std::string_view content) noexcept {
  return is_header(content) && content.size() >= type_prefix_bytes + 8
             ? reader{content.substr(type_prefix_bytes)}.fixed()
             : 0;
}

struct packed_collection {
  collection_type type{};
  std::uint64_t count = 0;
  /// A sorted set's are in the order of their names.
  std::string_view elements{};
};

/// Empty if there are no elements, since a collection ends with its last.
[[nodiscard]] blob pack(const packed_collection& packed);
[[nodiscard]] packed_collection unpack(std::string_view content);

// A sorted set's order is that of these names: a score in bytes that sort as the numbers do, and
// then the member.

inline constexpr std::size_t score_bytes = 8;

/// `score` must not be NaN. `steps_up` moves it that many representable numbers higher.
[[nodiscard]] std::string encode_score(double score, unsigned steps_up = 0);
[[nodiscard]] inline std::string scored_name(double score, std::string_view member) {
  return encode_score(score).append(member);
}
[[nodiscard]] double score_of(std::string_view scored);
[[nodiscard]] constexpr std::string_view member_of(std::string_view scored) {
  return scored.substr(score_bytes);
}

/// The tagged value of a packed collection. That of a header has `undefined` for its payload.
[[nodiscard]] value value_of_collection(std::string_view content);

/// The type that a value's tag names, whatever its payload.
[[nodiscard]] collection_type type_named_by(const value& tested);

/// Nothing unless `given` has a collection's tag, and a payload that fits it.
[[nodiscard]] std::optional<blob> pack_value(const value& given);

} // namespace keyward

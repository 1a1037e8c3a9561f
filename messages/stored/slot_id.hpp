#pragma once

#include "messages/text/words.hpp"

#include <fmt/core.h>

namespace keyward {

/// The form of the request ids that keyward's own senders make. A sender has one write at a time in
/// each of its slots, so a partition need keep only a slot's latest receipt. To version 0.1 it is
/// an id like any other.
struct slot_id {
  static constexpr std::string_view prefix = "kw~";

  /// No other sender has a slot of this name.
  std::string_view slot;
  /// Rises with each write in the slot.
  std::uint64_t number = 0;

  /// Nothing for an id that a user has chosen.
  [[nodiscard]] static std::optional<slot_id> parse(std::string_view id) noexcept {
    constexpr std::size_t dot = prefix.size() + 16;
    if (id.size() <= dot || !id.starts_with(prefix) || id[dot] != '.' ||
        !parse_integer<std::uint64_t>(id.substr(prefix.size(), 16), 16))
      return std::nullopt;
    const auto number = parse_integer<std::uint64_t>(id.substr(dot + 1), 16);
    return number ? std::optional{slot_id{id.substr(0, dot), *number}} : std::nullopt;
  }

  [[nodiscard]] static std::string make(std::uint64_t slot, std::uint64_t number) {
    return fmt::format("{}{:016x}.{:x}", prefix, slot, number);
  }
};

} // namespace keyward

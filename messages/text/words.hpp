// Small helpers for reading what people type and for wording errors about it.
#pragma once

#include <algorithm>
#include <charconv>
#include <concepts>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace keyward {

/// Users' text made safe for a message or a log: quoted, escaped onto one line, and cut if long.
[[nodiscard]] std::string quote(std::string_view text);

/// `; did you mean "x"?` for the candidate that `word` most likely misspells; empty if none is
/// close.
[[nodiscard]] std::string did_you_mean(std::string_view word,
                                       const std::vector<std::string_view>& candidates);

[[nodiscard]] std::string_view trim(std::string_view text) noexcept;
[[nodiscard]] std::string to_upper(std::string_view text);
[[nodiscard]] std::string to_lower(std::string_view text);

[[nodiscard]] constexpr char upper_case(char letter) noexcept {
  return letter >= 'a' && letter <= 'z' ? static_cast<char>(letter - 'a' + 'A') : letter;
}

[[nodiscard]] constexpr bool equal_ignoring_case(std::string_view left,
                                                 std::string_view right) noexcept {
  return std::ranges::equal(
      left, right, [](char one, char other) { return upper_case(one) == upper_case(other); });
}

/// The integer that the whole of `text` spells, if it does and it fits.
template <std::integral T>
[[nodiscard]] std::optional<T> parse_integer(std::string_view text, int base = 10) noexcept {
  T number{};
  const char* const end = text.data() + text.size();
  const auto [stop, failure] = std::from_chars(text.data(), end, number, base);
  if (failure != std::errc{} || stop != end)
    return std::nullopt;
  return number;
}

} // namespace keyward

#pragma once

#include <compare>
#include <cstddef>
#include <string>
#include <string_view>

namespace keyward {

/// The length in bytes of the character that `text` starts with, or 0 if that is not valid UTF-8.
[[nodiscard]] std::size_t utf8_character_size(std::string_view text) noexcept;

[[nodiscard]] bool is_utf8(std::string_view text) noexcept;

void append_utf8(std::string& text, char32_t code_point);

[[nodiscard]] constexpr bool is_high_surrogate(char32_t unit) noexcept {
  return unit >= 0xD800 && unit <= 0xDBFF;
}
[[nodiscard]] constexpr bool is_low_surrogate(char32_t unit) noexcept {
  return unit >= 0xDC00 && unit <= 0xDFFF;
}
[[nodiscard]] constexpr char32_t join_surrogates(char32_t high, char32_t low) noexcept {
  return 0x10000 + ((high - 0xD800) << 10U) + (low - 0xDC00);
}

/// How many characters valid UTF-8 `text` holds.
[[nodiscard]] std::size_t character_count(std::string_view text) noexcept;

// Patterns measure and order strings as JavaScript does, by UTF-16 code units.

[[nodiscard]] std::size_t utf16_length(std::string_view text) noexcept;
[[nodiscard]] std::strong_ordering compare_as_utf16(std::string_view left,
                                                    std::string_view right) noexcept;

} // namespace keyward

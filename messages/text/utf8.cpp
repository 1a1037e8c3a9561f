#include "messages/text/utf8.hpp"

#include <algorithm>
#include <cstdint>
#include <cstring>

namespace keyward {
namespace {

unsigned octet(char byte) noexcept {
  return static_cast<unsigned char>(byte);
}

bool is_continuation(char byte) noexcept {
  return (octet(byte) & 0xC0U) == 0x80U;
}

} // namespace

std::size_t utf8_character_size(std::string_view text) noexcept {
  if (text.empty())
    return 0;
  const unsigned lead = octet(text[0]);
  if (lead < 0x80)
    return 1;
  const std::size_t size = lead >= 0xF0 ? 4 : lead >= 0xE0 ? 3 : 2;
  if (lead < 0xC2 || lead > 0xF4 || text.size() < size ||
      !std::ranges::all_of(text.substr(1, size - 1), is_continuation))
    return 0;
  const unsigned second = octet(text[1]);
  const bool overlong = (lead == 0xE0 && second < 0xA0) || (lead == 0xF0 && second < 0x90);
  const bool surrogate = lead == 0xED && second > 0x9F;
  const bool beyond_unicode = lead == 0xF4 && second > 0x8F;
  return overlong || surrogate || beyond_unicode ? 0 : size;
}

bool is_utf8(std::string_view text) noexcept {
  // Most text is ASCII, and eight bytes of that can be checked at once.
  for (std::uint64_t word = 0; text.size() >= sizeof word; text.remove_prefix(sizeof word)) {
    std::memcpy(&word, text.data(), sizeof word);
    if ((word & 0x8080'8080'8080'8080U) != 0)
      break;
  }
  while (!text.empty()) {
    const std::size_t size = octet(text[0]) < 0x80 ? 1 : utf8_character_size(text);
    if (size == 0)
      return false;
    text.remove_prefix(size);
  }
  return true;
}

void append_utf8(std::string& text, char32_t code_point) {
  if (code_point < 0x80) {
    text += static_cast<char>(code_point);
    return;
  }
  unsigned continuations = code_point < 0x800 ? 1 : code_point < 0x10000 ? 2 : 3;
  text += static_cast<char>((0xFF80U >> continuations) | (code_point >> (6 * continuations)));
  while (continuations-- > 0)
    text += static_cast<char>(0x80U | ((code_point >> (6 * continuations)) & 0x3FU));
}

std::size_t character_count(std::string_view text) noexcept {
  return text.size() - static_cast<std::size_t>(std::ranges::count_if(text, is_continuation));
}

std::size_t utf16_length(std::string_view text) noexcept {
  const auto pairs = std::ranges::count_if(text, [](char byte) { return octet(byte) >= 0xF0; });
  return character_count(text) + static_cast<std::size_t>(pairs);
}

std::strong_ordering compare_as_utf16(std::string_view left, std::string_view right) noexcept {
  const auto [in_left, in_right] = std::ranges::mismatch(left, right);
  if (in_left == left.end() || in_right == right.end())
    return left.size() <=> right.size();
  // The two orders differ in one place: U+E000 to U+FFFF, which start with 0xEE or 0xEF, come
  // after the surrogate pairs, which start with 0xF0 to 0xF4.
  const auto rank = [](unsigned byte) { return byte == 0xEE || byte == 0xEF ? byte + 0x10 : byte; };
  return rank(octet(*in_left)) <=> rank(octet(*in_right));
}

} // namespace keyward

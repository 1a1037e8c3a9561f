#include "messages/text/words.hpp"

#include "messages/text/utf8.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <numeric>

namespace keyward {
namespace {

constexpr std::size_t max_quoted_bytes = 200;

std::size_t edit_distance(std::string_view from, std::string_view to) {
  std::vector<std::size_t> row(to.size() + 1);
  std::iota(row.begin(), row.end(), std::size_t{0});
  for (const char letter : from) {
    std::size_t diagonal = row[0]++;
    for (std::size_t i = 1; i < row.size(); ++i) {
      const std::size_t replaced = diagonal + (letter == to[i - 1] ? 0 : 1);
      diagonal = row[i];
      row[i] = std::min({replaced, row[i] + 1, row[i - 1] + 1});
    }
  }
  return row.back();
}

std::optional<std::string_view> closest_word(std::string_view word,
                                             const std::vector<std::string_view>& candidates) {
  std::optional<std::string_view> closest;
  std::size_t least = word.size() <= 3 ? 2 : 3;
  for (const std::string_view candidate : candidates) {
    if (word.size() > candidate.size() + least)
      continue;
    const std::size_t distance = edit_distance(to_upper(word), to_upper(candidate));
    // Of two as close, the longer: people drop letters more often than they mistake them.
    if (distance < least || (closest && distance == least && candidate.size() > closest->size())) {
      least = distance;
      closest = candidate;
    }
  }
  return closest;
}

} // namespace

std::string quote(std::string_view text) {
  std::string quoted = "\"";
  while (!text.empty() && quoted.size() <= max_quoted_bytes) {
    const std::size_t size = utf8_character_size(text);
    const auto byte = static_cast<unsigned char>(text[0]);
    // Terminals obey U+0080 to U+009F too.
    if (size == 2 && byte == 0xC2 && static_cast<unsigned char>(text[1]) < 0xA0)
      quoted += fmt::format("\\xc2\\x{:02x}", static_cast<unsigned char>(text[1]));
    else if (size == 0 || byte < 0x20 || byte == 0x7F)
      quoted += fmt::format("\\x{:02x}", byte);
    else
      quoted.append(byte == '"' || byte == '\\' ? "\\" : "").append(text.substr(0, size));
    text.remove_prefix(std::max<std::size_t>(size, 1));
  }
  return quoted + (text.empty() ? "\"" : "\"...");
}

std::string did_you_mean(std::string_view word, const std::vector<std::string_view>& candidates) {
  const auto closest = closest_word(word, candidates);
  return closest ? fmt::format("; did you mean \"{}\"?", *closest) : "";
}

std::string_view trim(std::string_view text) noexcept {
  constexpr std::string_view blanks = " \t\r\n";
  const std::size_t first = text.find_first_not_of(blanks);
  if (first == std::string_view::npos)
    return {};
  return text.substr(first, text.find_last_not_of(blanks) - first + 1);
}

std::string to_upper(std::string_view text) {
  std::string upper{text};
  std::ranges::transform(upper, upper.begin(), upper_case);
  return upper;
}

std::string to_lower(std::string_view text) {
  std::string lower{text};
  for (char& letter : lower)
    letter = letter >= 'A' && letter <= 'Z' ? static_cast<char>(letter - 'A' + 'a') : letter;
  return lower;
}

} // namespace keyward

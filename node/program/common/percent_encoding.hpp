#pragma once

#include "messages/text/words.hpp"

namespace keyward {

/// A part of a URL, with each `%2C` as its byte. Nothing if a per cent sign starts no such escape.
[[nodiscard]] inline std::optional<std::string> decode_percents(std::string_view text) {
  std::string decoded;
  while (!text.empty()) {
    const bool is_escape = text[0] == '%';
    const auto byte = is_escape && text.size() >= 3
                          ? parse_integer<unsigned char>(text.substr(1, 2), 16)
                          : std::nullopt;
    if (is_escape && !byte)
      return std::nullopt;
    decoded += is_escape ? static_cast<char>(*byte) : text[0];
    text.remove_prefix(is_escape ? 3 : 1);
  }
  return decoded;
}

} // namespace keyward

// The binary form of values, on disk and between nodes. Equal values have the same bytes and
// unequal ones never do, so encodings can be hashed and compared. docs/formats.md has the layout.
#pragma once

#include <keyward/value.hpp>

#include "messages/codec/blob.hpp"

#include <optional>
#include <string>
#include <string_view>

namespace keyward {

/// `undefined` is the empty string.
[[nodiscard]] std::string encode(const value& encoded);

/// Throws `malformed` if `encoding` is not the encoding of a value, nor one of
/// the forms of a collection.
[[nodiscard]] value decode(std::string_view encoding);

/// The same as `encode(value(text))`, without building the value.
[[nodiscard]] std::string encode_text(std::string_view text);

/// What `encode_text` puts before `text`.
[[nodiscard]] std::string_view text_marker(std::string_view text) noexcept;

[[nodiscard]] inline blob text_blob(std::string_view text) {
  return blob{text_marker(text), text};
}

/// The content of an encoded string or bytes, in place; nothing for any other kind.
[[nodiscard]] std::optional<std::string_view> encoded_text(std::string_view encoding) noexcept;

/// A value as Redis's commands show it: its text, or else its notation, which is kept in
/// `notation`.
[[nodiscard]] std::string_view shown_text(std::string_view encoding, std::string& notation);

/// The size that counts against the limits on keys and values.
[[nodiscard]] constexpr std::size_t counted_size(std::string_view encoding) noexcept {
  return encoding.empty() ? 0 : encoding.size() - 1;
}

} // namespace keyward

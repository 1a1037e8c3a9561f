// Today's structs, from and to the bytes of format 1.
#pragma once

#include "messages/codec/codec.hpp"
#include "messages/stored/provisional_write.hpp"
#include "messages/wire/greeting.hpp"
#include "messages/wire/peer_messages.hpp"

namespace keyward::format_1 {

/// Whether the content of a roster's or a provisional write's row is in format 1, where neither can
/// start with a zero byte. In later formats both do.
[[nodiscard]] constexpr bool is_own_row(std::string_view content) noexcept {
  return !content.starts_with('\0');
}

// These throw `malformed`.

[[nodiscard]] keyward::roster read_roster(std::string_view bytes);
[[nodiscard]] std::optional<keyward::roster> read_optional_roster(std::string_view bytes);
[[nodiscard]] provisional_write read_provisional_write(std::string_view bytes);
[[nodiscard]] keyward::greeting read_greeting(std::string_view bytes);
[[nodiscard]] keyward::envelope read_envelope(reader& in);

// These give nothing for what format 1 cannot say. They never leave out a part that matters.

[[nodiscard]] std::optional<std::string> write(const keyward::roster& written);
[[nodiscard]] std::optional<std::string> write(const keyward::greeting& written);
[[nodiscard]] std::optional<std::string> write(const keyward::envelope& written);

/// What makes version 0.1 stop: a greeting from `sender` with a later roster that
/// lacks the `stopped` node. Refused in any other way, a member would serve as if it were cut off.
[[nodiscard]] std::string write_dismissal(const keyward::member& sender,
                                          const keyward::hello& stopped);

} // namespace keyward::format_1

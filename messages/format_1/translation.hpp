// Today's structs, from and to the bytes of format 1.
#pragma once

#include "messages/codec/codec.hpp"
#include "messages/stored/provisional_write.hpp"
#include "messages/wire/greeting.hpp"
#include "messages/wire/peer_messages.hpp"

namespace keyward::format_1 {

/// As `last_departure`, it tells the rosters of a `dismissal` from any that a cluster has had. They
/// are read as revision 0.
inline constexpr std::uint64_t dismissal_mark = std::numeric_limits<std::uint64_t>::max();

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

} // namespace keyward::format_1

// The stored structs whose bytes depend on the format. The readers throw `malformed`.
#pragma once

#include "messages/codec/blob.hpp"
#include "messages/stored/provisional_write.hpp"
#include "messages/stored/roster.hpp"

namespace keyward {

/// The row is replicated, so it is in a form that every member at the roster's level can read.
[[nodiscard]] blob encode_roster_row(const roster& stored);
[[nodiscard]] roster decode_roster_row(const blob& content);

[[nodiscard]] blob encode_provisional_row(const provisional_write& stored);
[[nodiscard]] provisional_write decode_provisional_row(const blob& content);

/// The roster in an identity file that is in `disk_format`.
[[nodiscard]] std::optional<roster> decode_saved_roster(std::string_view bytes,
                                                        std::uint32_t disk_format);

} // namespace keyward

// The bytes that pass between two nodes, in whichever protocol they have agreed on.
#pragma once

#include "messages/codec/codec.hpp"
#include "messages/wire/greeting.hpp"
#include "messages/wire/peer_messages.hpp"

namespace keyward {

enum class peer_protocol : std::uint16_t {};

inline constexpr peer_protocol protocol_1{1};
inline constexpr peer_protocol protocol_2{2};

/// A later program may offer any.
[[nodiscard]] constexpr bool is_known(peer_protocol /*any*/) noexcept {
  return true;
}

[[nodiscard]] constexpr unsigned number_of(peer_protocol protocol) noexcept {
  return static_cast<unsigned>(protocol);
}

/// The protocols that a program speaks.
struct protocol_range {
  peer_protocol oldest = protocol_1;
  peer_protocol newest = protocol_1;

  static constexpr bool may_grow = true;
  static auto fields(auto& self) { return std::tie(self.oldest, self.newest); }
};

inline constexpr protocol_range own_protocols{protocol_1, protocol_2};

/// The newest that is in both, if any is.
[[nodiscard]] std::optional<peer_protocol> common_protocol(protocol_range ours,
                                                           protocol_range theirs) noexcept;

/// Nothing if the protocol is too old for the roster in it.
[[nodiscard]] std::optional<std::string> encode_greeting(const greeting& sent, peer_protocol in);
[[nodiscard]] greeting decode_greeting(std::string_view bytes, peer_protocol in);

/// Leaves out a message that the protocol cannot say, which the receiver takes as any other loss.
/// The cluster's level keeps such messages from its members.
void write_envelope(writer& out, const envelope& sent, peer_protocol in);
[[nodiscard]] envelope read_envelope(reader& from, peer_protocol in);

} // namespace keyward

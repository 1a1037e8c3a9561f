// What passes on a peer connection before CAF gets it. The dialler speaks first in each of three
// exchanges: challenges, proofs of the cluster secret, and greetings.
//
// Each message is a frame, which starts with a line such as "keyward-peer 0001 0000004a": a
// protocol's number and the length of the rest, in hexadecimal. Challenges and proofs are always in
// protocol 1, so any two versions can find out which others they share. Greetings are in the newest
// of those.
#pragma once

#include "messages/formats/peer_protocol.hpp"

namespace keyward {

/// The most that is read from a node that has proved nothing yet, and from one that has.
inline constexpr std::size_t max_challenge_bytes = 512;
inline constexpr std::size_t max_greeting_bytes = std::size_t{256} << 10U;

struct challenge {
  static constexpr std::size_t random_bytes = 32;

  /// Random bytes, and then the sender's `protocol_range`, unless it speaks only protocol 1. Here
  /// the range is covered by the proofs, and is no surprise to a node that does not look for it.
  std::string nonce;
  /// The dialler's, which its certificate must be for. The listener gives none.
  std::string peer_address{};
  bool has_secret = false;

  /// Throws `malformed`.
  [[nodiscard]] protocol_range protocols() const;

  static auto fields(auto& self) {
    return std::tie(self.nonce, self.peer_address, self.has_secret);
  }
};

[[nodiscard]] std::string make_frame(std::string_view body, peer_protocol protocol = protocol_1);

/// How many more bytes the frame that starts with `received` has at least; 0 if it is whole.
/// Throws `errc::invalid_input`, with the reason, if it is not a frame in the `expected` protocol.
[[nodiscard]] std::size_t frame_bytes_missing(std::string_view received, std::size_t max_body_bytes,
                                              peer_protocol expected = protocol_1);

[[nodiscard]] std::string_view frame_body(std::string_view whole);

/// Whether the sender could be a keyward node, of whatever version.
[[nodiscard]] bool may_be_frame(std::string_view received);

/// Why a node that speaks `theirs` is no peer.
[[nodiscard]] std::string protocol_mismatch(peer_protocol theirs);

} // namespace keyward

// What passes on a peer connection before CAF gets it. The dialler speaks first in each of three
// exchanges: challenges, proofs of the cluster secret, and greetings.
//
// Each message is a frame, which starts with a line such as "keyward-peer 0001 0000004a": the
// protocol's number and the length of the rest, in hexadecimal. That line never changes, so any two
// versions can tell whether they can talk.
#pragma once

#include <keyward/error.hpp>

#include "actors/cluster/membership.hpp"

namespace keyward {

/// The most that is read from a node that has proved nothing yet, and from one that has.
inline constexpr std::size_t max_challenge_bytes = 512;
inline constexpr std::size_t max_greeting_bytes = std::size_t{256} << 10U;

struct challenge {
  std::string nonce;
  /// The dialler's, which its certificate must be for. The listener gives none.
  std::string peer_address{};
  bool has_secret = false;

  static auto fields(auto& self) {
    return std::tie(self.nonce, self.peer_address, self.has_secret);
  }
};

enum class link_terms : std::uint8_t {
  no,
  /// From the dialler, an offer to keep the connection as a link; from the listener, its consent.
  yes,
  /// The listener knows another process with the dialler's id.
  duplicate,
};

struct greeting {
  keyward::hello hello;
  link_terms link = link_terms::no;

  static auto fields(auto& self) { return std::tie(self.hello, self.link); }
};

[[nodiscard]] std::string make_frame(std::string_view body);

/// How many more bytes the frame that starts with `received` has at least; 0 if it is whole.
/// Throws `errc::invalid_input`, with the reason, if it is not a frame in this protocol.
[[nodiscard]] std::size_t frame_bytes_missing(std::string_view received,
                                              std::size_t max_body_bytes);

[[nodiscard]] std::string_view frame_body(std::string_view whole);

/// Whether the sender could be a keyward node, of whatever version.
[[nodiscard]] bool may_be_frame(std::string_view received);

} // namespace keyward

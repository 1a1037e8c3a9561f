// What passes on a peer connection before CAF gets it: the dialler's greeting, then the listener's.
//
// A greeting is a line such as "keyward-peer 0001 0000004a", with the protocol's number and the
// length of the rest in hexadecimal. That line never changes, so any two versions can tell whether
// they can talk.
#pragma once

#include <keyward/error.hpp>

#include "actors/cluster/membership.hpp"

namespace keyward {

enum class link_terms : std::uint8_t {
  no,
  /// From the dialler, an offer to keep the connection as a link; from the listener, its consent.
  yes,
  /// The listener knows another process with the dialler's id.
  twin,
};

struct greeting {
  keyward::hello hello;
  link_terms link = link_terms::no;

  static auto fields(auto& self) { return std::tie(self.hello, self.link); }
};

[[nodiscard]] std::string encode_greeting(const greeting& sent);

/// How many more bytes the greeting that starts with `received` has at least; 0 if it is whole.
/// Throws `errc::invalid_input`, with the reason, if it is not a greeting in this protocol.
[[nodiscard]] std::size_t greeting_bytes_missing(std::string_view received);

[[nodiscard]] greeting decode_greeting(std::string_view whole);

/// Whether the sender could be a keyward node, of whatever version.
[[nodiscard]] bool may_be_greeting(std::string_view received);

} // namespace keyward

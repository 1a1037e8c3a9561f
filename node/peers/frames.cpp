#include "node/peers/frames.hpp"

#include "messages/text/words.hpp"

#include <fmt/core.h>

namespace keyward {
namespace {

constexpr std::string_view magic = "keyward-peer ";
constexpr std::size_t header_bytes = magic.size() + std::string_view{"0001 0000004a\n"}.size();

} // namespace

protocol_range challenge::protocols() const {
  return nonce.size() <= random_bytes ? protocol_range{}
                                      : from_bytes<protocol_range>(nonce.substr(random_bytes));
}

std::string protocol_mismatch(peer_protocol theirs) {
  return fmt::format("it speaks peer protocol {}, and this node speaks {} to {}; upgrade the older "
                     "of the two",
                     number_of(theirs), number_of(own_protocols.oldest),
                     number_of(own_protocols.newest));
}

std::string make_frame(std::string_view body, peer_protocol protocol) {
  return fmt::format("{}{:04x} {:08x}\n{}", magic, number_of(protocol), body.size(), body);
}

bool may_be_frame(std::string_view received) {
  return magic.starts_with(received.substr(0, magic.size()));
}

std::size_t frame_bytes_missing(std::string_view received, std::size_t max_body_bytes,
                                peer_protocol expected) {
  if (!may_be_frame(received))
    throw error{errc::invalid_input, "it is not a keyward node's peer port; check the address, and "
                                     "that it is not the client port"};
  if (received.size() < header_bytes)
    return header_bytes - received.size();
  const auto protocol = parse_integer<std::uint16_t>(received.substr(magic.size(), 4), 16);
  const auto body = parse_integer<std::uint32_t>(received.substr(magic.size() + 5, 8), 16);
  if (protocol && peer_protocol{*protocol} != expected)
    throw error{errc::invalid_input, protocol_mismatch(peer_protocol{*protocol})};
  if (!protocol || !body || *body > max_body_bytes)
    throw error{errc::invalid_input, "its greeting is malformed"};
  return header_bytes + *body - received.size();
}

std::string_view frame_body(std::string_view whole) {
  return whole.substr(header_bytes);
}

} // namespace keyward

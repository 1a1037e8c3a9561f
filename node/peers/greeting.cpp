#include "node/peers/greeting.hpp"

#include "messages/text/words.hpp"
#include "messages/wire/peer_messages.hpp"

#include <fmt/core.h>

namespace keyward {
namespace {

constexpr std::string_view magic = "keyward-peer ";
constexpr std::size_t header_bytes = magic.size() + std::string_view{"0001 0000004a\n"}.size();

} // namespace

std::string make_frame(std::string_view body) {
  return fmt::format("{}{:04x} {:08x}\n{}", magic, peer_protocol, body.size(), body);
}

bool may_be_frame(std::string_view received) {
  return magic.starts_with(received.substr(0, magic.size()));
}

std::size_t frame_bytes_missing(std::string_view received, std::size_t max_body_bytes) {
  if (!may_be_frame(received))
    throw error{errc::invalid_input, "it is not a keyward node's peer port; check the address, and "
                                     "that it is not the client port"};
  if (received.size() < header_bytes)
    return header_bytes - received.size();
  const auto protocol = parse_integer<std::uint32_t>(received.substr(magic.size(), 4), 16);
  const auto body = parse_integer<std::uint32_t>(received.substr(magic.size() + 5, 8), 16);
  if (protocol && protocol != peer_protocol)
    throw error{errc::invalid_input,
                fmt::format("it speaks peer protocol {}, and this node speaks {}; run the same "
                            "version of keyward on both",
                            *protocol, peer_protocol)};
  if (!protocol || !body || *body > max_body_bytes)
    throw error{errc::invalid_input, "its greeting is malformed"};
  return header_bytes + *body - received.size();
}

std::string_view frame_body(std::string_view whole) {
  return whole.substr(header_bytes);
}

} // namespace keyward

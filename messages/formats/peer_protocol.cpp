#include "messages/formats/peer_protocol.hpp"

#include "messages/format_1/translation.hpp"

namespace keyward {

std::optional<peer_protocol> common_protocol(protocol_range ours, protocol_range theirs) noexcept {
  const peer_protocol newest = std::min(ours.newest, theirs.newest);
  return newest >= std::max(ours.oldest, theirs.oldest) ? std::optional{newest} : std::nullopt;
}

std::optional<std::string> encode_greeting(const greeting& sent, peer_protocol in) {
  return in == protocol_1 ? format_1::write(sent) : to_bytes(sent);
}

greeting decode_greeting(std::string_view bytes, peer_protocol in) {
  return in == protocol_1 ? format_1::read_greeting(bytes) : from_bytes<greeting>(bytes);
}

void write_envelope(writer& out, const envelope& sent, peer_protocol in) {
  if (in == protocol_1)
    out.raw(format_1::write(sent).value_or(""));
  else
    out(sent);
}

envelope read_envelope(reader& from, peer_protocol in) {
  return in == protocol_1 ? format_1::read_envelope(from) : from.read<envelope>();
}

} // namespace keyward

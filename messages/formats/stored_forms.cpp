#include "messages/formats/stored_forms.hpp"

#include "messages/format_1/translation.hpp"

namespace keyward {
namespace {

template <class Stored>
blob encode_row(const Stored& stored) {
  writer out;
  // This tells it from a row in format 1.
  out.byte(0);
  out(stored);
  return blob{out.view()};
}

} // namespace

blob encode_roster_row(const roster& stored) {
  const auto plain = format_1::write(stored);
  return plain ? blob{*plain} : encode_row(stored);
}

roster decode_roster_row(const blob& content) {
  roster stored = format_1::is_own_row(content.view())
                      ? format_1::read_roster(content.view())
                      : from_bytes<roster>(content.view().substr(1));
  if (stored.cluster == cluster_id::none)
    throw malformed{"the roster is of no cluster"};
  return stored;
}

blob encode_provisional_row(const provisional_write& stored) {
  return encode_row(stored);
}

provisional_write decode_provisional_row(const blob& content) {
  return format_1::is_own_row(content.view())
             ? format_1::read_provisional_write(content.view())
             : from_bytes<provisional_write>(content.view().substr(1));
}

std::optional<roster> decode_saved_roster(std::string_view bytes, std::uint32_t disk_format) {
  return disk_format == 1 ? format_1::read_optional_roster(bytes)
                          : from_bytes<std::optional<roster>>(bytes);
}

} // namespace keyward

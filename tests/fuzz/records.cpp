// What the codec reads: the messages of peers, and the records on disk.
#include <keyward/notation.hpp>

#include "messages/codec/codec.hpp"
#include "messages/format_1/structs.hpp"
#include "messages/formats/stored_forms.hpp"
#include "messages/values/encoding.hpp"
#include "messages/values/selecting.hpp"
#include "messages/wire/edit.hpp"
#include "messages/wire/pages.hpp"
#include "messages/wire/peer_messages.hpp"
#include "node/peers/frames.hpp"
#include "storage/lmdb/key_table.hpp"
#include "storage/store/disk_format.hpp"
#include "tests/fuzz/targets.hpp"

namespace keyward::fuzz {
namespace {

using check = void (*)(std::string_view);

template <std::size_t Size>
void check_chosen(const std::array<check, Size>& checks, std::string_view input) {
  if (!input.empty())
    checks[static_cast<unsigned char>(input[0]) % Size](input.substr(1));
}

/// The most that a struct gains, as a factor, when it is read with all its fields missing.
constexpr std::size_t with_defaults = 8;

template <class T, std::size_t Growth = 1>
std::optional<T> round_trip(std::string_view input) {
  auto read = unless_refused([&] { return from_bytes<T>(input); });
  if (read) {
    // The reader also takes padded numbers, and more or fewer fields where a struct may grow, so
    // the bytes need not be the input's.
    const std::string written = to_bytes(*read);
    require(written.size() <= input.size() * Growth, "reading adds no more than defaults");
    require(to_bytes(from_bytes<T>(written)) == written, "what is written reads back");
    require(!unless_refused([&] { return from_bytes<T>(written.substr(0, written.size() - 1)); }),
            "a record that is cut short is refused");
  }
  return read;
}

template <class T, std::size_t Growth = 1>
void check_record(std::string_view input) {
  round_trip<T, Growth>(input);
}

void check_value(std::string_view input) {
  const auto decoded = unless_refused([&] { return decode(input); });
  if (!decoded)
    return;
  const std::string encoding = encode(*decoded);
  require(decode(encoding) == *decoded, "an encoding decodes back");
  require(encode(parse_notation(to_notation(*decoded))) == encoding, "notation keeps a value");
}

void check_selection_bytes(std::string_view input) {
  const auto decoded = unless_refused([&] { return decode_selection(input); });
  if (!decoded)
    return;
  const selection again = decode_selection(encode_selection(*decoded));
  require(again.prefix == decoded->prefix && again.keys == decoded->keys &&
              again.values == decoded->values && again.where == decoded->where,
          "a selection decodes back");
}

void check_envelope(std::string_view input) {
  const auto read = round_trip<envelope, with_defaults>(input);
  const auto* passed_on = read ? std::get_if<forward>(&read->message) : nullptr;
  if (passed_on == nullptr)
    return;
  const request& asked = passed_on->request;
  if (asked.what == operation::edit)
    round_trip<std::vector<edit>, with_defaults>(asked.next.view());
  else if (asked.what == operation::amend_roster)
    round_trip<amendment, with_defaults>(asked.next.view());
  else if (asked.what == operation::invalidate && asked.guard)
    check_selection_bytes(asked.guard->view());
}

void check_envelope_of_protocol_1(std::string_view input) {
  const auto frozen = round_trip<format_1::envelope>(input);
  reader in{input};
  const auto read = unless_refused([&] { return read_envelope(in, protocol_1); });
  if (!frozen || !read)
    return;
  writer out;
  write_envelope(out, *read, protocol_1);
  // Only a roster's row can be in a later format, and only what a request carries can be padded.
  if (!out.view().empty() && !std::holds_alternative<forward>(read->message))
    require(out.view() == to_bytes(*frozen), "translation there and back changes nothing");
}

void check_greeting_of_protocol_1(std::string_view input) {
  if (const auto read = unless_refused([&] { return decode_greeting(input, protocol_1); }))
    require(encode_greeting(*read, protocol_1) == to_bytes(from_bytes<format_1::greeting>(input)),
            "translation there and back changes nothing");
}

void check_listing_request(std::string_view input) {
  if (const auto read = round_trip<listing_request>(input))
    check_selection_bytes(read->selection.view());
}

/// What the peer port reads, as it does: never more than the frame is missing.
void check_frame(std::string_view input) {
  std::size_t taken = 0;
  while (const auto missing = unless_refused(
             [&] { return frame_bytes_missing(input.substr(0, taken), max_challenge_bytes); })) {
    require(taken + *missing <= make_frame({}).size() + max_challenge_bytes, "a frame is bounded");
    if (*missing == 0) {
      if (const auto read = round_trip<challenge>(frame_body(input.substr(0, taken))))
        static_cast<void>(unless_refused([&] { return read->protocols(); }));
      return;
    }
    if (taken == input.size())
      return;
    taken = std::min(input.size(), taken + std::min<std::size_t>(*missing, 7));
  }
}

void check_entry(std::string_view input) {
  if (const auto read = round_trip<entry>(input)) {
    require(from_bytes<entry>(to_bytes(*read)) == *read, "an entry reads back equal");
    check_value(read->content.view());
  }
}

void check_roster_row(std::string_view input) {
  if (const auto read = unless_refused([&] { return decode_roster_row(blob{input}); }))
    require(decode_roster_row(encode_roster_row(*read)).revision == read->revision,
            "a roster's row reads back");
}

void check_provisional_row(std::string_view input) {
  if (const auto read = unless_refused([&] { return decode_provisional_row(blob{input}); }))
    require(to_bytes(decode_provisional_row(encode_provisional_row(*read))) == to_bytes(*read),
            "a provisional write reads back");
}

/// A header and then steps, as in recovery.
void check_recovery(std::string_view input) {
  reader in{input};
  auto head = unless_refused([&] { return in.read<key_table::header>(); });
  while (head && !in.at_end()) {
    const auto step = unless_refused([&] { return in.read<store_step>(); });
    if (!step)
      return;
    const std::string before = to_bytes(*head);
    try {
      advance(head->state, *step, [](const row_view& /*written*/) {});
    } catch (const error&) {
      require(to_bytes(*head) == before, "a step that is refused changes nothing");
      return;
    }
    if (const auto* commit = std::get_if<commit_through>(&*step))
      require(head->state.committed.index == commit->index, "a commit reaches its index");
    const std::string after = to_bytes(*head);
    require(to_bytes(from_bytes<key_table::header>(after)) == after, "a header reads back");
  }
}

std::optional<std::string_view> unsealed(std::string_view key, std::string_view sealed) {
  return unless_refused([&] { return unseal("table.mdb", key, sealed); });
}

void check_seal(std::string_view input) {
  const std::string_view key = take_line(input);
  if (const auto payload = unsealed(key, input))
    require(seal(key, std::string{*payload}) == input, "only a true seal opens");
  std::string sealed = seal(key, std::string{input});
  require(!unsealed(std::string{key} + 'x', sealed), "a seal opens only under its key");
  sealed[key.size() % sealed.size()] ^= 1;
  require(!unsealed(key, sealed), "a changed bit breaks a seal");
}

} // namespace

void peer_messages(std::string_view input) {
  // An envelope has more shapes than all the rest, and so gets more of the inputs.
  constexpr std::array<check, 19> checks{check_envelope_of_protocol_1,
                                         check_record<std::vector<format_1::edit>>,
                                         check_record<std::vector<edit_result>>,
                                         check_listing_request,
                                         check_record<listing>,
                                         check_record<event_page>,
                                         check_selection_bytes,
                                         check_record<format_1::roster>,
                                         check_record<format_1::amendment>,
                                         check_envelope_of_protocol_1,
                                         check_envelope_of_protocol_1,
                                         check_envelope_of_protocol_1,
                                         check_frame,
                                         check_greeting_of_protocol_1,
                                         check_envelope,
                                         check_envelope,
                                         check_envelope,
                                         check_record<roster, with_defaults>,
                                         check_record<greeting, with_defaults>};
  check_chosen(checks, input);
}

void stored_records(std::string_view input) {
  constexpr std::array<check, 8> checks{
      check_value,    check_entry, check_record<store_step>, check_record<key_table::header>,
      check_recovery, check_seal,  check_roster_row,         check_provisional_row};
  // A checksum catches accidents only, so every reader must also survive what has a good one.
  const std::string sealed = seal("key", std::string{input});
  const std::string_view payload = unseal("table.mdb", "key", sealed);
  require(payload == input, "a seal gives its payload back");
  // A copy, in which a read past the end meets the sanitizer and not the checksum.
  const std::vector<char> alone(payload.begin(), payload.end());
  check_chosen(checks, {alone.data(), alone.size()});
}

} // namespace keyward::fuzz

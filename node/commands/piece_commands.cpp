// The `KW.` commands that read and write a collection in pieces, for backups.
#include "actors/engine/engine.hpp"
#include "messages/stored/collection_rows.hpp"
#include "messages/text/words.hpp"
#include "messages/values/arguments.hpp"
#include "messages/values/encoding.hpp"
#include "messages/wire/edit_fault.hpp"
#include "node/commands/collection_commands.hpp"
#include "node/commands/command_options.hpp"

#include <fmt/core.h>

namespace keyward {
namespace {

/// How long the pieces of a collection wait for the next.
constexpr std::chrono::minutes patience_for_pieces{10};

void render_piece(replies got, std::string& out) {
  const reply& found = got[0];
  const std::string_view held = found.held.view();
  if (!is_header(held))
    return resp::array(out, {"0", to_string(found.version), "", to_notation(decode(held))});
  const edit_result page = from_bytes<std::vector<edit_result>>(found.results.view()).at(0);
  std::vector<std::string> items{std::to_string(page.number), to_string(found.version),
                                 to_string(collection_header::decode(held).generation)};
  std::string elements;
  const auto end_piece = [&] {
    const blob piece = pack({type_of(held), element_list{elements}.count(), elements});
    if (!std::exchange(elements, {}).empty())
      items.push_back(to_notation(decode(piece.view())));
  };
  for (const element& each : element_list{page.text.view()}) {
    // The largest element leaves room for no other.
    if (elements.size() + each.name.size() + each.payload.size() > max_value_bytes / 2)
      end_piece();
    append_element(elements, each);
  }
  end_piece();
  resp::array(out, items);
}

command_plan read_piece(const invocation& call) {
  const command_options given{call, 2, {"EXPR"}};
  const edit step{.kind = edit_kind::scan,
                  .first = at_least(call, 1, 0, "invalid cursor"),
                  .last = std::numeric_limits<std::int64_t>::max()};
  return single(make_request(operation::latest_read, given.key(call.arguments[0]), {&step, 1}),
                render_piece);
}

/// Where the pieces gather. It is in the partition of `key`, which can therefore take over its
/// rows.
entry_key key_for_pieces(const entry_key& key, std::string_view token, std::size_t partitions) {
  for (std::uint64_t attempt = 0;; ++attempt) {
    entry_key found = make_entry_key(namespace_of(key.stored),
                                     encode(array{"keyward/pieces", std::string{token}, attempt}));
    if (partition_of(found, partitions) == partition_of(key, partitions))
      return found;
  }
}

command_plan move_pieces(entry_key from, entry_key to, std::uint64_t size, expiry_terms lasts) {
  const auto decide = [size, lasts](const dependent_work::knowledge& known) {
    const key_summary& gathered = known.keys[0];
    if (!gathered.exists || gathered.elements != size)
      return dependent_work::effect{
          fmt::format("-{}\r\n", words_for(edit_fault::piece_out_of_turn))};
    const bool is_large = !gathered.header.empty();
    if (!is_large && known.answers.empty())
      return ask({{0, {edit_kind::copy}}});
    return dependent_work::effect{integer_answer(size),
                                  {{0, {.kind = edit_kind::erase, .first = is_large ? 1 : 0}},
                                   {1,
                                    {.kind = edit_kind::set,
                                     .operand = is_large ? gathered.header : known.answers[0].text,
                                     .expiry = lasts}}}};
  };
  return depending_on({{std::move(from), std::move(to)}, decide});
}

command_plan add_piece(const invocation& call) {
  const command_options given{call, 4, {"EXPR"}, {"PXAT"}};
  check_size("token", call.arguments[1].size(), max_request_id_bytes);
  entry_key key = given.key(call.arguments[0]);
  entry_key gathering =
      key_for_pieces(key, call.arguments[1], call.target.node().engine.partitions());
  const std::int64_t size = at_least(call, 2, 0, "the size so far must be a whole number");
  const value piece = parse_argument("the piece", call.arguments[3]);
  if (piece.is_undefined()) {
    expiry_terms lasts;
    if (const auto time = given["PXAT"])
      lasts = to_expiry(call, parse_milliseconds("PXAT", *time).count(),
                        std::chrono::milliseconds{1}, true);
    return move_pieces(std::move(gathering), std::move(key), static_cast<std::uint64_t>(size),
                       lasts);
  }

  const blob packed = pack_value(piece).value_or(blob{});
  if (packed.empty())
    refuse("a piece must be a collection's tagged value, with at least one element");
  const std::array steps{edit{.kind = edit_kind::add_piece,
                              .operand = packed,
                              .first = size,
                              .on = type_named_by(piece)},
                         edit{.kind = edit_kind::expire, .expiry = {.ttl = patience_for_pieces}}};
  return {.requests = {make_request(operation::edit, std::move(gathering), steps)},
          .render = [](replies got, std::string& out) {
            write_edit_result(
                out, from_bytes<std::vector<edit_result>>(got[0].results.view()).at(0), {});
          }};
}

constexpr auto piece_table = std::to_array<command>({
    {"kw.piece", 2, many, read_piece, reads, key_places::first, level_2},
    {"kw.addpiece", 4, many, add_piece, writes, key_places::first, level_2},
});

} // namespace

std::span<const command> piece_commands() {
  return piece_table;
}

} // namespace keyward

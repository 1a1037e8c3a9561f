#include "node/program/backup/json_lines.hpp"

#include <keyward/limits.hpp>
#include <keyward/notation.hpp>

#include "messages/text/line_reader.hpp"
#include "messages/text/words.hpp"
#include "messages/values/encoded_size.hpp"
#include "messages/values/encoding.hpp"
#include "messages/values/parsing.hpp"
#include "messages/values/portable_json.hpp"
#include "messages/values/value_access.hpp"
#include "messages/wire/request.hpp"
#include "node/program/backup/dump_format.hpp"
#include "node/program/backup/piece_order.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <set>

namespace keyward {
namespace {

/// Escapes inside a JSON string make notation no longer than it can be anyway. The rest is for the
/// key and the other fields.
constexpr std::size_t max_line_bytes = std::size_t{161} << 20U;
static_assert(max_line_bytes >= max_notation_bytes + 11 * max_key_bytes);

/// The years 1973 and 33658. A present-day time in seconds or microseconds falls outside them.
constexpr std::int64_t least_deadline = 100'000'000'000;
constexpr std::int64_t most_deadline = 1'000'000'000'000'000;

std::string deadline_field(deadline_time deadline) {
  const std::int64_t number = deadline.time_since_epoch().count();
  if (number < least_deadline || number > most_deadline)
    return fmt::format(R"("expires{}":"{}")", in_notation, number);
  return json_field("expires", number);
}

[[noreturn]] void refuse(const std::string& cause) {
  throw error{errc::invalid_input, cause};
}

std::string to_namespace_name(const value& given) {
  if (given.kind() != kind::string && given.kind() != kind::bytes)
    refuse(fmt::format("a namespace's name is a string, not {}", describe(given)));
  check_size("namespace's name", given.text().size(), max_namespace_bytes);
  return given.text();
}

/// `is_exact` is for `expires_notation`, whose unit is not in doubt.
std::optional<deadline_time> to_deadline(const value& given, bool is_exact) {
  if (given.kind() == kind::null)
    return std::nullopt;
  const auto refuse_as = [&](std::string_view hint) {
    refuse(fmt::format(R"("expires" takes whole milliseconds since 1970, or null, not {}{})",
                       describe(given), hint));
  };
  if (given.kind() != kind::number || !value_access::is_integer(given))
    refuse_as("");
  const std::int64_t number = value_access::integer(given);
  const deadline_time deadline{std::chrono::milliseconds{number}};
  if (number < (is_exact ? 0 : 1) || deadline > furthest_deadline)
    refuse_as("");
  if (!is_exact && number < least_deadline)
    refuse_as(", which looks like seconds or a duration");
  if (!is_exact && number > most_deadline)
    refuse_as(", which looks like microseconds");
  return deadline;
}

piece_number to_piece_number(const value& given) {
  const auto is_count = [](const value& each) {
    return each.kind() == kind::number && value_access::is_integer(each) &&
           value_access::integer(each) > 0;
  };
  if (given.kind() != kind::array || given.elements().size() != 2 ||
      !std::ranges::all_of(given.elements(), is_count))
    refuse(R"("piece" takes two whole numbers from 1, its own and their count, as in [1, 3])");
  return {given[0].as<std::uint64_t>(), given[1].as<std::uint64_t>()};
}

value from_notation(std::string_view name, const value& given) {
  if (given.kind() != kind::string)
    refuse(fmt::format(R"("{}" takes notation in a string, such as "12n", not {})", name,
                       describe(given)));
  try {
    return parse_notation(given.text());
  } catch (const error& cause) {
    throw error{cause.code(), fmt::format(R"(inside "{}", at {})", name, cause.what())};
  }
}

/// Reads the fields one by one, and not as a record, so that an error can point at its field and
/// the line does not count against a value's nesting.
class line_parser {
public:
  line_parser(scanner& in, const std::string& default_namespace, piece_order& pieces)
      : in_{in}, pieces_{pieces}, found_{default_namespace, {}, {}} {}

  backup_entry parse() {
    const std::size_t start = in_.next_offset();
    if (in_.peek() == '[')
      in_.fail(start, "this is an array, and JSON Lines has one object on each line; "
                      "`jq -c '.[]'` converts it");
    if (!in_.accept("{"))
      in_.fail_expecting(R"(an object such as {"key": "k", "value": 1})");
    if (in_.at_end())
      in_.fail(start, "an object must be all on one line; `jq -c .` converts it");
    while (!in_.accept("}")) {
      parse_field();
      if (!in_.accept(",") && in_.peek() != '}')
        in_.fail_expecting("',' or '}'");
    }
    if (!in_.at_end())
      in_.fail_expecting("nothing after the object");
    for (const std::string_view needed : {"key", "value"})
      if (!seen_.contains(needed))
        in_.fail(start, fmt::format(R"(the field "{}" is missing)", needed));
    try {
      pieces_.check(found_);
    } catch (const error& objection) {
      in_.fail(value_start_, objection.what(), objection.code());
    }
    return std::move(found_);
  }

private:
  void parse_field() {
    static const std::vector<std::string_view> known{"namespace",
                                                     "key",
                                                     "value",
                                                     "expires",
                                                     "namespace_notation",
                                                     "key_notation",
                                                     "value_notation",
                                                     "expires_notation",
                                                     "piece"};
    const std::size_t start = in_.next_offset();
    if (in_.peek() != '"')
      in_.fail_expecting("the name of a field, in double quotes");
    const std::string name = in_.string();
    const auto listed = std::ranges::find(known, name);
    if (listed == known.end()) {
      const std::string hint = did_you_mean(name, known);
      in_.fail(start, fmt::format("unknown field {}{}", quote(name),
                                  hint.empty() ? "; a line has key and value, and may have "
                                                 "namespace and expires"
                                               : hint));
    }
    const std::string_view field = listed->substr(0, listed->find(in_notation));
    if (!seen_.insert(field).second)
      in_.fail(start, fmt::format("the field {} is given twice; keep one", quote(field)));
    in_.expect(":");
    const std::size_t content_start = in_.next_offset();
    value_start_ = field == "value" ? content_start : value_start_;
    const value content = parse_value(in_);
    try {
      const bool is_notation = field != name;
      store(field, is_notation ? from_notation(name, content) : content, is_notation);
    } catch (const error& objection) {
      in_.fail(content_start, objection.what(), objection.code());
    }
  }

  void store(std::string_view field, const value& content, bool is_notation) {
    if (field == "namespace") {
      found_.namespace_name = to_namespace_name(content);
    } else if (field == "expires") {
      found_.expires = to_deadline(content, is_notation);
    } else if (field == "piece") {
      found_.piece = to_piece_number(content);
    } else if (field == "key") {
      check_size("key", counted_size(encode(content)), max_key_bytes, " (64 KiB)");
      found_.key = content;
    } else {
      if (content.is_undefined())
        refuse("the value is undefined, and an import deletes nothing; drop the line");
      check_value_size(encode(content));
      found_.held = content;
    }
  }

  scanner& in_;
  piece_order& pieces_;
  backup_entry found_;
  std::size_t value_start_ = 0;
  std::set<std::string_view> seen_;
};

} // namespace

std::string to_json_line(const backup_entry& written) {
  return fmt::format(
      "{{{},{},{}{}{}}}\n", json_field("namespace", written.namespace_name),
      json_field("key", written.key), json_field("value", written.held),
      written.expires ? "," + deadline_field(*written.expires) : "",
      written.piece ? fmt::format(R"(,"piece":[{},{}])", written.piece->number, written.piece->of)
                    : "");
}

void read_json_lines(std::streambuf& in, const std::string& default_namespace,
                     const entry_sink& visit) {
  std::istream text{&in};
  line_reader lines{text, max_line_bytes};
  piece_order pieces;
  while (const std::optional<std::string> line = lines.next()) {
    scanner words{*line, lines.line_number()};
    if (line->starts_with(dump_signature))
      words.fail(0, "this is a dump, not JSON Lines; use `keyward restore`");
    if (!words.at_end())
      visit(line_parser{words, default_namespace, pieces}.parse());
  }
  pieces.check_end();
}

} // namespace keyward

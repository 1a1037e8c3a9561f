#include "node/commands/sorted_set_ranges.hpp"

#include "messages/text/redis_text.hpp"
#include "node/commands/collection_commands.hpp"

namespace keyward {
namespace {

// Each gives the least name that is in a range from `bound`, or that is past a range up to it.

std::string name_at_score(std::string_view bound, bool is_upper) {
  const bool is_open = bound.starts_with('(');
  const auto score = parse_lenient_double(bound.substr(is_open ? 1 : 0));
  if (!score)
    refuse("min or max is not a float");
  return encode_score(*score, is_open == is_upper ? 0 : 1);
}

/// Nothing for what comes after every member.
std::optional<std::string> name_at_member(std::string_view bound, bool is_upper) {
  if (bound == "+")
    return std::nullopt;
  if (bound == "-")
    return "";
  if (!bound.starts_with('(') && !bound.starts_with('['))
    refuse("min or max not valid string range item");
  return std::string{bound.substr(1)}.append(bound.starts_with('(') == is_upper ? 0 : 1, '\0');
}

element_bounds bounds_of(std::string_view lower, std::string_view upper, range_by by) {
  if (by == range_by::score)
    return {false, name_at_score(lower, false), name_at_score(upper, true)};
  auto from = name_at_member(lower, false);
  auto until = name_at_member(upper, true);
  return from ? element_bounds{true, std::move(*from), std::move(until)}
              : element_bounds{true, "", ""};
}

} // namespace

std::optional<range_by> range_named_in(std::string_view name) noexcept {
  if (name.ends_with("score") || name == "zcount")
    return range_by::score;
  if (name.ends_with("lex") || name == "zlexcount")
    return range_by::member;
  return name == "zrange" || name == "zrangestore" ? std::nullopt : std::optional{range_by::rank};
}

edit on_range(const invocation& call, edit_kind kind, range_by by, bool is_backwards) {
  edit step = on_ranks(kind, collection_type::sorted_set, 0, -1, is_backwards);
  if (by == range_by::rank) {
    step.first = call.integer(1);
    step.last = call.integer(2);
  } else {
    step.operand = blob{to_bytes(
        bounds_of(call.arguments[is_backwards ? 2 : 1], call.arguments[is_backwards ? 1 : 2], by))};
  }
  return step;
}

range_query parse_range_query(const invocation& call) {
  std::optional<range_by> by = range_named_in(call.name);
  const bool has_choice = !by;
  bool is_backwards = call.name.starts_with("zrev");
  bool with_scores = false;
  std::int64_t skipped = 0;
  std::int64_t limit = -1;
  for (std::size_t i = 3; i < call.arguments.size(); ++i) {
    if (call.name != "zrangestore" && call.has_word(i, "withscores")) {
      with_scores = true;
    } else if (i + 2 < call.arguments.size() && call.has_word(i, "limit")) {
      skipped = call.integer(++i);
      limit = call.integer(++i);
    } else if (has_choice && !is_backwards && call.has_word(i, "rev")) {
      is_backwards = true;
    } else if (!by) {
      by = is_second_of(call, i, "byscore", "bylex") ? range_by::member : range_by::score;
    } else {
      refuse("syntax error");
    }
  }
  const range_by chosen = by.value_or(range_by::rank);
  if (limit != -1 && chosen == range_by::rank)
    refuse("syntax error, LIMIT is only supported in combination with either BYSCORE or BYLEX");
  if (with_scores && chosen == range_by::member)
    refuse("syntax error, WITHSCORES not supported in combination with BYLEX");
  range_query query{on_range(call, edit_kind::elements, chosen, is_backwards), with_scores};
  if (chosen != range_by::rank) {
    query.step.first = skipped;
    query.step.last = limit;
  }
  return query;
}

} // namespace keyward

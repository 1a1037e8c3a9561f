#include "node/commands/collection_commands.hpp"

#include "messages/stored/collection_rows.hpp"
#include "messages/text/redis_text.hpp"
#include "messages/text/words.hpp"
#include "messages/values/encoding.hpp"
#include "messages/wire/edit_fault.hpp"

#include <fmt/core.h>

#include <random>

namespace keyward {
namespace {

constexpr std::int64_t largest_integer = std::numeric_limits<std::int64_t>::max();

void check_element_size(std::size_t bytes) {
  check_size("element", bytes, max_element_bytes, " (just under 16 MiB)");
}

element_part part_of(collection_type type, bool with_payload) {
  if (type == collection_type::sorted_set)
    return with_payload ? element_part::member_and_score : element_part::member;
  return with_payload && type == collection_type::hash ? element_part::name_and_value
                                                       : element_part::name;
}

/// Repeats are drawn here, so that a small collection never has a large result.
edit_result draw_from(const edit_result& listed, std::uint64_t count, std::uint32_t seed) {
  const std::vector<element> all = element_list{listed.text.view()}.to_vector();
  std::minstd_rand random{seed};
  std::uniform_int_distribution<std::size_t> any{0, all.size() - 1};
  std::string drawn;
  // No element takes less than two bytes.
  for (; count > 0 && drawn.size() <= max_result_bytes && count <= max_result_bytes / 2; --count)
    append_element(drawn, all[any(random)]);
  return count > 0 ? fault_result(edit_fault::result_too_large)
                   : edit_result{edit_result::form::elements, 0, blob{drawn}};
}

void write_scan_page(std::string& out, const edit_result& page, element_part part,
                     const std::optional<std::string>& glob) try {
  std::string matching;
  if (glob) {
    const bool is_scored = part == element_part::member || part == element_part::member_and_score;
    glob_matcher matcher{*glob};
    for (const element& each : element_list{page.text.view()})
      if (matcher.matches(is_scored ? member_of(each.name) : each.name))
        append_element(matching, each);
  }
  resp::header(out, '*', 2);
  resp::bulk(out, std::to_string(page.number));
  // Scores are strings here, in RESP3 too.
  write_elements(out, glob ? matching : page.text.view(), part, element_layout::flat,
                 resp::protocol::resp2);
} catch (const error& cause) {
  resp::error(out, cause.code(), cause.what());
}

} // namespace

element_operand& element_operand::add_name(std::string_view name) {
  check_element_size(name.size());
  append_element(elements_, {name});
  return *this;
}

element_operand& element_operand::add(std::string_view name, std::string_view text) {
  check_element_size(name.size() + text.size());
  append_element(elements_, {name, encode_text(text)});
  return *this;
}

blob names_given(const invocation& call) {
  element_operand names;
  for (const std::string_view each : call.arguments.subspan(1))
    names.add_name(each);
  return names.take();
}

edit on_ranks(edit_kind kind, collection_type type, std::int64_t first, std::int64_t last,
              bool from_end) {
  return {.kind = kind, .first = first, .last = last, .on = type, .from_end = from_end};
}

edit on_outermost(edit_kind kind, collection_type type, std::int64_t count, bool from_end) {
  return count == 0 ? on_ranks(kind, type, 1, 0) : on_ranks(kind, type, 0, count - 1, from_end);
}

edit sampling(edit_kind kind, collection_type type, std::int64_t count) {
  thread_local std::mt19937 seeds{std::random_device{}()};
  return {.kind = kind, .first = count, .last = static_cast<std::int64_t>(seeds()), .on = type};
}

std::int64_t at_least(const invocation& call, std::size_t position, std::int64_t least,
                      std::string_view complaint) {
  const auto number = parse_redis_integer(call.arguments[position]);
  if (!number || *number < least)
    refuse(std::string{complaint});
  return *number;
}

std::int64_t signed_count(const invocation& call, std::size_t position) {
  const std::int64_t number = call.integer(position);
  if (number < -largest_integer)
    refuse(fmt::format("value is out of range, value must between {} and {}", -largest_integer,
                       largest_integer));
  return number;
}

bool is_second_of(const invocation& call, std::size_t position, std::string_view first,
                  std::string_view second) {
  const bool is_second = call.has_word(position, second);
  if (!is_second && !call.has_word(position, first))
    refuse("syntax error");
  return is_second;
}

command_plan refuse_if_there(const invocation& call, collection_type type, const error& cause,
                             std::string if_absent) {
  return call.on_key(on_ranks(edit_kind::count, type),
                     [if_there = refusal(cause.code(), cause.what()).answer,
                      if_absent = std::move(if_absent)](std::string& out, const edit_result& size,
                                                        resp::protocol /*either*/) {
                       out += size.number > 0 ? if_there : if_absent;
                     });
}

command_plan plan_size(const invocation& call, collection_type type) {
  return call.on_key(on_ranks(edit_kind::count, type));
}

command_plan plan_removal(const invocation& call, collection_type type) {
  return call.on_key({.kind = edit_kind::remove, .operand = names_given(call), .on = type});
}

command_plan plan_sample(const invocation& call, collection_type type) {
  const std::size_t given = call.arguments.size();
  if (type == collection_type::set && given > 2)
    refuse("syntax error");
  const std::int64_t count = given > 1 ? signed_count(call, 1) : 1;
  const bool with_payload = given > 2;
  if (given > 3 || (with_payload &&
                    !call.has_word(2, type == collection_type::hash ? "withvalues" : "withscores")))
    refuse("syntax error");
  if (with_payload && std::abs(count) > largest_integer / 2)
    refuse("value is out of range");
  edit step = sampling(edit_kind::sample, type, count);
  step.names_only = !with_payload;
  reply_writer show = showing(part_of(type, with_payload),
                              given > 1 ? element_layout::pairs : element_layout::single);
  if (count >= 0)
    return call.on_key(std::move(step), std::move(show));
  return call.on_key(
      step, [show, count, seed = static_cast<std::uint32_t>(step.last)](
                std::string& out, const edit_result& found, resp::protocol protocol) {
        const edit_result drawn = found.number == repeats_are_undrawn
                                      ? draw_from(found, static_cast<std::uint64_t>(-count), seed)
                                      : found;
        if (drawn.shape == edit_result::form::error)
          write_edit_result(out, drawn, protocol);
        else
          show(out, drawn, protocol);
      });
}

command_plan plan_element_scan(const invocation& call, collection_type type) {
  const auto cursor = parse_integer<std::uint64_t>(call.arguments[1]);
  if (!cursor)
    refuse("invalid cursor");
  edit step{
      .kind = edit_kind::scan, .first = static_cast<std::int64_t>(*cursor), .last = 10, .on = type};
  std::optional<std::string> glob;
  try {
    for (std::size_t i = 2; i < call.arguments.size(); ++i) {
      const bool has_next = i + 1 < call.arguments.size();
      if (has_next && call.has_word(i, "match"))
        glob = checked_glob(call.arguments[++i]);
      else if (has_next && call.has_word(i, "count") && call.integer(i + 1) > 0)
        step.last = call.integer(++i);
      else if (type != collection_type::set &&
               call.has_word(i, type == collection_type::hash ? "novalues" : "noscores"))
        step.names_only = true;
      else
        refuse("syntax error");
    }
  } catch (const error& cause) {
    return refuse_if_there(call, type, cause, "*2\r\n$1\r\n0\r\n*0\r\n");
  }
  const element_part part = part_of(type, !step.names_only);
  return call.on_key(std::move(step), [part, glob](std::string& out, const edit_result& page,
                                                   resp::protocol /*either*/) {
    write_scan_page(out, page, part, glob);
  });
}

command_plan plan_pop_from_first(const invocation& call, collection_type type) {
  const auto keys =
      static_cast<std::size_t>(at_least(call, 0, 1, "numkeys should be greater than 0"));
  const bool from_end = type == collection_type::list
                            ? is_second_of(call, keys + 1, "left", "right")
                            : is_second_of(call, keys + 1, "min", "max");
  const bool has_count = call.arguments.size() > keys + 3 && call.has_word(keys + 2, "count");
  const std::int64_t count =
      has_count ? at_least(call, keys + 3, 1, "count should be greater than 0") : 1;
  if (call.arguments.size() != keys + (has_count ? 4 : 2))
    refuse("syntax error");

  const word_list given = call.arguments.subspan(1, keys);
  std::vector<std::string> names{given.begin(), given.end()};
  const auto of_kind = [=](edit_kind kind) { return on_outermost(kind, type, count, from_end); };
  if (keys == 1)
    return call.from(1).on_key(of_kind(edit_kind::take_range),
                               [type, name = names[0]](std::string& out, const edit_result& popped,
                                                       resp::protocol protocol) {
                                 write_popped(out, name, popped, type, protocol);
                               });
  auto decide = [type, of_kind, names = std::move(names), protocol = call.protocol()](
                    const dependent_work::knowledge& known) -> dependent_work::effect {
    dependent_work::effect decided;
    const auto first = std::ranges::find_if(known.keys, &key_summary::exists);
    const auto place = static_cast<std::size_t>(first - known.keys.begin());
    if (first == known.keys.end()) {
      resp::null_array(decided.answer, protocol);
    } else if (known.answers.empty()) {
      decided = ask({{place, of_kind(edit_kind::elements)}});
    } else {
      write_popped(decided.answer, names[place], known.answers[0], type, protocol);
      decided.edits = {{place, of_kind(edit_kind::remove_range)}};
    }
    return decided;
  };
  return depending_on({keys_given(call, 1, keys), std::move(decide)});
}

std::vector<entry_key> keys_given(const invocation& call, std::size_t first, std::size_t count) {
  std::vector<entry_key> keys;
  keys.reserve(count + 1);
  while (keys.size() < count)
    keys.push_back(call.key(first + keys.size()));
  return keys;
}

bool is_absent_or(collection_type type, const key_summary& key) noexcept {
  return !key.exists || key.type == type;
}

dependent_work::effect wrong_type() {
  dependent_work::effect refused;
  resp::error_line(refused.answer, words_for(edit_fault::wrong_type));
  return refused;
}

dependent_work::effect store_collection(std::size_t place, const packed_collection& stored) {
  return {integer_answer(stored.count),
          {{place, {stored.count > 0 ? edit_kind::set : edit_kind::erase, pack(stored)}}}};
}

} // namespace keyward

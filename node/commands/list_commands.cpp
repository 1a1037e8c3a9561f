// Redis's commands on lists.
#include "messages/values/encoding.hpp"
#include "messages/wire/edit_fault.hpp"
#include "node/commands/collection_commands.hpp"

#include <fmt/core.h>

namespace keyward {
namespace {

constexpr collection_type of_list = collection_type::list;

command_plan push(const invocation& call) {
  element_operand items;
  for (const std::string_view each : call.arguments.subspan(1))
    items.add({}, each);
  return call.on_key(
      {.kind = edit_kind::push,
       .operand = items.take(),
       .only_if_there = call.name.ends_with('x') ? std::optional{true} : std::nullopt,
       .on = of_list,
       .from_end = call.name[0] == 'r'});
}

command_plan pop(const invocation& call) {
  if (call.arguments.size() > 2)
    call.refuse_arity();
  const bool has_count = call.arguments.size() == 2;
  edit step = on_outermost(edit_kind::take_range, of_list, has_count ? at_least(call, 1, 0) : 1,
                           call.name[0] == 'r');
  if (!has_count)
    return call.on_key(std::move(step), showing(element_part::value, element_layout::single));
  return call.on_key(std::move(step), [](std::string& out, const edit_result& popped,
                                         resp::protocol protocol) {
    if (popped.number == 0)
      return resp::null_array(out, protocol);
    write_elements(out, popped.text.view(), element_part::value, element_layout::flat, protocol);
  });
}

command_plan lrange(const invocation& call) {
  return call.on_key(on_ranks(edit_kind::elements, of_list, call.integer(1), call.integer(2)),
                     showing(element_part::value, element_layout::flat));
}

command_plan ltrim(const invocation& call) {
  return call.on_key(on_ranks(edit_kind::trim, of_list, call.integer(1), call.integer(2)),
                     write_ok);
}

command_plan lindex(const invocation& call) try {
  const std::int64_t index = call.integer(1);
  return call.on_key(on_ranks(edit_kind::elements, of_list, index, index),
                     showing(element_part::value, element_layout::single));
} catch (const error& cause) {
  std::string none;
  resp::null(none, call.protocol());
  return refuse_if_there(call, of_list, cause, std::move(none));
}

command_plan lset(const invocation& call) try {
  return call.on_key({.kind = edit_kind::replace_at,
                      .operand = element_operand{}.add({}, call.arguments[2]).take(),
                      .first = call.integer(1),
                      .on = of_list},
                     write_ok);
} catch (const error& cause) {
  return refuse_if_there(call, of_list, cause,
                         fmt::format("-{}\r\n", words_for(edit_fault::no_such_key)));
}

command_plan linsert(const invocation& call) {
  const bool is_after = is_second_of(call, 1, "before", "after");
  return call.on_key({.kind = edit_kind::insert_beside,
                      .operand = element_operand{}.add(call.arguments[2], call.arguments[3]).take(),
                      .on = of_list,
                      .from_end = is_after});
}

command_plan lrem(const invocation& call) {
  const std::int64_t count = std::max(call.integer(1), -std::numeric_limits<std::int64_t>::max());
  return call.on_key({.kind = edit_kind::remove_equal,
                      .operand = blob{call.arguments[2]},
                      .first = std::abs(count),
                      .on = of_list,
                      .from_end = count < 0});
}

command_plan lpos(const invocation& call) {
  position_search search{call.arguments[1]};
  std::int64_t rank = 1;
  bool has_count = false;
  const auto bound_at = [&](std::size_t position, std::string_view complaint) {
    const auto given = static_cast<std::uint64_t>(at_least(call, position, 0, complaint));
    return given == 0 ? unlimited : given;
  };
  for (std::size_t i = 2; i < call.arguments.size(); i += 2) {
    const bool has_next = i + 1 < call.arguments.size();
    if (has_next && call.has_word(i, "rank")) {
      if (rank = signed_count(call, i + 1); rank == 0)
        refuse("RANK can't be zero: use 1 to start from the first match, 2 from the second ... or "
               "use negative to start from the end of the list");
    } else if (has_next && call.has_word(i, "count")) {
      has_count = true;
      search.wanted = bound_at(i + 1, "COUNT can't be negative");
    } else if (has_next && call.has_word(i, "maxlen")) {
      search.max_examined = bound_at(i + 1, "MAXLEN can't be negative");
    } else {
      refuse("syntax error");
    }
  }
  search.skipped = static_cast<std::uint64_t>(std::abs(rank) - 1);
  const auto write = [has_count](std::string& out, const edit_result& found,
                                 resp::protocol protocol) {
    if (has_count)
      resp::header(out, '*', found.number);
    else if (found.number == 0)
      resp::null(out, protocol);
    for (const element& each : element_list{found.text.view()})
      out.append(":").append(each.name).append("\r\n");
  };
  return call.on_key({.kind = edit_kind::positions,
                      .operand = blob{to_bytes(search)},
                      .on = of_list,
                      .from_end = rank < 0},
                     write);
}

command_plan lmove(const invocation& call) {
  const bool has_ends = call.name == "lmove";
  const bool from_end = !has_ends || is_second_of(call, 2, "left", "right");
  const bool to_end = has_ends && is_second_of(call, 3, "left", "right");
  const auto decide = [from_end, to_end, protocol = call.protocol()](
                          const dependent_work::knowledge& known) -> dependent_work::effect {
    if (known.answers.empty())
      return ask({{0, on_outermost(edit_kind::elements, of_list, 1, from_end)}});
    const blob& moved = known.answers[0].text;
    if (!moved.empty() && !is_absent_or(of_list, known.keys[1]))
      return wrong_type();
    dependent_work::effect decided;
    write_elements(decided.answer, moved.view(), element_part::value, element_layout::single,
                   protocol);
    // It is added first, so that a list of one which is both keys keeps its deadline.
    if (!moved.empty())
      decided.edits = {
          {1, {.kind = edit_kind::push, .operand = moved, .on = of_list, .from_end = to_end}},
          {0, on_outermost(edit_kind::remove_range, of_list, 1, from_end)}};
    return decided;
  };
  return depending_on({keys_given(call, 0, 2), decide, true});
}

constexpr auto list_table = std::to_array<command>({
    {"lpush", 2, many, push, writes, key_places::first, level_2},
    {"rpush", 2, many, push, writes, key_places::first, level_2},
    {"lpushx", 2, many, push, writes, key_places::first, level_2},
    {"rpushx", 2, many, push, writes, key_places::first, level_2},
    {"lpop", 1, many, pop, writes, key_places::first, level_2},
    {"rpop", 1, many, pop, writes, key_places::first, level_2},
    {"lset", 3, 3, lset, writes, key_places::first, level_2},
    {"linsert", 4, 4, linsert, writes, key_places::first, level_2},
    {"lrem", 3, 3, lrem, writes, key_places::first, level_2},
    {"ltrim", 3, 3, ltrim, writes, key_places::first, level_2},
    {"lmove", 4, 4, lmove, writes, key_places::first_two, level_2},
    {"rpoplpush", 2, 2, lmove, writes, key_places::first_two, level_2},
    {"lmpop", 3, many, for_type<plan_pop_from_first, of_list>, writes, key_places::counted,
     level_2},
    {"llen", 1, 1, for_type<plan_size, of_list>, reads, key_places::first, level_2},
    {"lindex", 2, 2, lindex, reads, key_places::first, level_2},
    {"lrange", 3, 3, lrange, reads, key_places::first, level_2},
    {"lpos", 2, many, lpos, reads, key_places::first, level_2},
});

} // namespace

std::span<const command> list_commands() {
  return list_table;
}

} // namespace keyward

// Redis's commands on sets.
#include "node/commands/collection_commands.hpp"
#include "node/commands/set_algebra.hpp"

namespace keyward {
namespace {

constexpr collection_type of_set = collection_type::set;

edit on_members(edit_kind kind, blob names) {
  return {.kind = kind, .operand = std::move(names), .on = of_set};
}

command_plan sadd(const invocation& call) {
  return call.on_key(on_members(edit_kind::put, names_given(call)));
}

command_plan sismember(const invocation& call) {
  return call.on_key(on_members(edit_kind::look_up, names_given(call)),
                     showing_presence(call.name == "sismember"));
}

command_plan smembers(const invocation& call) {
  return call.on_key(on_ranks(edit_kind::elements, of_set),
                     showing(element_part::name, element_layout::set));
}

command_plan spop(const invocation& call) {
  if (call.arguments.size() > 2)
    refuse("syntax error");
  const bool has_count = call.arguments.size() == 2;
  return call.on_key(
      sampling(edit_kind::take_sample, of_set, has_count ? at_least(call, 1, 0) : 1),
      showing(element_part::name, has_count ? element_layout::set : element_layout::single));
}

command_plan smove(const invocation& call) {
  const auto decide = [member = element_operand{}.add_name(call.arguments[2]).take(),
                       is_same = call.arguments[0] == call.arguments[1]](
                          const dependent_work::knowledge& known) -> dependent_work::effect {
    if (known.keys[0].exists && !is_absent_or(of_set, known.keys[1]))
      return wrong_type();
    if (known.answers.empty())
      return ask({{0, on_members(edit_kind::look_up, member)}});
    const bool is_there = !element_list{known.answers[0].text.view()}.front().payload.empty();
    if (!is_there || is_same)
      return {integer_answer(is_there ? 1 : 0)};
    return {integer_answer(1),
            {{0, on_members(edit_kind::remove, member)}, {1, on_members(edit_kind::put, member)}}};
  };
  return depending_on({keys_given(call, 0, 2), decide});
}

using member_user = std::function<dependent_work::effect(const std::vector<scored_member>&)>;

/// `keys` may have a destination after the `count` operands.
command_plan combine_sets(const invocation& call, std::vector<entry_key> keys, std::size_t count,
                          member_user use) {
  auto decide =
      [wanted = set_operation{set_operation::kind_in(call.name), std::vector<double>(count, 1)},
       use = std::move(use)](const dependent_work::knowledge& known) {
        if (!std::ranges::all_of(std::span{known.keys}.first(wanted.weights.size()),
                                 std::bind_front(is_absent_or, of_set)))
          return wrong_type();
        auto next = work_out(wanted, known);
        return next.index() == 0 ? ask(std::get<0>(std::move(next))) : use(std::get<1>(next));
      };
  return depending_on({std::move(keys), std::move(decide), true});
}

std::string as_names(const std::vector<scored_member>& members) {
  std::string elements;
  for (const scored_member& each : members)
    append_element(elements, {each.member});
  return elements;
}

command_plan show_combined(const invocation& call) {
  const std::size_t count = call.arguments.size();
  return combine_sets(call, keys_given(call, 0, count), count,
                      [protocol = call.protocol()](const std::vector<scored_member>& members) {
                        dependent_work::effect shown;
                        write_elements(shown.answer, as_names(members), element_part::name,
                                       element_layout::set, protocol);
                        return shown;
                      });
}

command_plan store_combined(const invocation& call) {
  const std::size_t count = call.arguments.size() - 1;
  std::vector<entry_key> keys = keys_given(call, 1, count);
  keys.push_back(call.key(0));
  return combine_sets(call, std::move(keys), count,
                      [count](const std::vector<scored_member>& members) {
                        return store_collection(count, {of_set, members.size(), as_names(members)});
                      });
}

command_plan sintercard(const invocation& call) {
  const auto count =
      static_cast<std::size_t>(at_least(call, 0, 1, "numkeys should be greater than 0"));
  if (count >= call.arguments.size())
    refuse("Number of keys can't be greater than number of args");
  std::size_t limit = 0;
  for (std::size_t i = count + 1; i < call.arguments.size(); i += 2) {
    if (i + 1 == call.arguments.size() || !call.has_word(i, "limit"))
      refuse("syntax error");
    limit = static_cast<std::size_t>(at_least(call, i + 1, 0, "LIMIT can't be negative"));
  }
  return combine_sets(
      call, keys_given(call, 1, count), count, [limit](const std::vector<scored_member>& members) {
        return dependent_work::effect{
            integer_answer(limit == 0 ? members.size() : std::min(limit, members.size()))};
      });
}

constexpr auto set_table = std::to_array<command>({
    {"sadd", 2, many, sadd, writes, key_places::first, level_2},
    {"srem", 2, many, for_type<plan_removal, of_set>, writes, key_places::first, level_2},
    {"spop", 1, many, spop, writes, key_places::first, level_2},
    {"smove", 3, 3, smove, writes, key_places::first_two, level_2},
    {"sunionstore", 2, many, store_combined, writes, key_places::all, level_2},
    {"sinterstore", 2, many, store_combined, writes, key_places::all, level_2},
    {"sdiffstore", 2, many, store_combined, writes, key_places::all, level_2},
    {"sismember", 2, 2, sismember, reads, key_places::first, level_2},
    {"smismember", 2, many, sismember, reads, key_places::first, level_2},
    {"scard", 1, 1, for_type<plan_size, of_set>, reads, key_places::first, level_2},
    {"smembers", 1, 1, smembers, reads, key_places::first, level_2},
    {"srandmember", 1, many, for_type<plan_sample, of_set>, reads, key_places::first, level_2},
    {"sscan", 2, many, for_type<plan_element_scan, of_set>, reads, key_places::first, level_2},
    {"sunion", 1, many, show_combined, reads, key_places::all, level_2},
    {"sinter", 1, many, show_combined, reads, key_places::all, level_2},
    {"sdiff", 1, many, show_combined, reads, key_places::all, level_2},
    {"sintercard", 2, many, sintercard, reads, key_places::counted, level_2},
});

} // namespace

std::span<const command> set_commands() {
  return set_table;
}

} // namespace keyward

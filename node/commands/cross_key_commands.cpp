// Redis's commands whose effect on one key depends on another. Each is a transaction.

#include "messages/text/words.hpp"
#include "node/commands/command_table.hpp"

namespace keyward {
namespace {

using effect = dependent_work::effect;

constexpr std::size_t source = 0;
constexpr std::size_t destination = 1;

command_plan depending_on(dependent_work work) {
  return {.dependent = std::make_shared<const dependent_work>(std::move(work))};
}

/// A deadline that came from the namespace is the destination's namespace's to give.
edit copy_of(const held_value& original) {
  edit step{edit_kind::set, original.content};
  if (original.lifespan && original.lifespan->own)
    step.expiry.at = original.lifespan->limit;
  return step;
}

command_plan rename_key(const invocation& call) {
  const auto decide = [replaces = call.name == "rename",
                       is_same = call.arguments[0] ==
                                 call.arguments[1]](std::span<const held_value> held) -> effect {
    if (held[source].content.empty())
      return {"-ERR no such key\r\n"};
    if (is_same || (!replaces && !held[destination].content.empty()))
      return {replaces ? "+OK\r\n" : ":0\r\n"};
    return {replaces ? "+OK\r\n" : ":1\r\n",
            {{source, {edit_kind::erase}}, {destination, copy_of(held[source])}}};
  };
  return depending_on({{call.key(0), call.key(1)}, decide, true});
}

/// As in Redis, so that a misplaced word makes no namespace.
std::string_view numbered_database(const invocation& call, std::size_t position) {
  static_cast<void>(call.integer(position));
  return call.database(position);
}

command_plan copy_key(const invocation& call) {
  bool replaces = false;
  std::string_view namespace_name = call.target.client.namespace_name;
  for (std::size_t i = 2; i < call.arguments.size(); ++i) {
    if (equal_ignoring_case(call.arguments[i], "replace"))
      replaces = true;
    else if (equal_ignoring_case(call.arguments[i], "db") && i + 1 < call.arguments.size())
      namespace_name = numbered_database(call, ++i);
    else
      refuse("syntax error");
  }
  std::vector<entry_key> keys{call.key(0), {}};
  make_text_key(keys[destination], namespace_name, call.arguments[1]);
  if (keys[source].stored == keys[destination].stored)
    refuse("source and destination objects are the same");

  const auto decide = [replaces](std::span<const held_value> held) -> effect {
    if (held[source].content.empty() || (!replaces && !held[destination].content.empty()))
      return {":0\r\n"};
    return {":1\r\n", {{destination, copy_of(held[source])}}};
  };
  return depending_on({std::move(keys), decide, true});
}

command_plan msetnx(const invocation& call) {
  if (call.arguments.size() % 2 != 0)
    call.refuse_arity();
  if (call.arguments.size() == 2) {
    edit step = store_text(call.arguments[1]);
    step.only_if_there = false;
    return call.on_key(std::move(step));
  }
  std::vector<entry_key> keys;
  effect all_set{":1\r\n"};
  for (std::size_t i = 0; i < call.arguments.size(); i += 2) {
    all_set.edits.emplace_back(keys.size(), store_text(call.arguments[i + 1]));
    keys.push_back(call.key(i));
  }
  auto decide = [all_set = std::move(all_set)](std::span<const held_value> held) {
    const auto is_unset = [](const held_value& each) { return each.content.empty(); };
    return std::ranges::all_of(held, is_unset) ? all_set : effect{":0\r\n"};
  };
  return depending_on({std::move(keys), std::move(decide)});
}

constexpr auto cross_key_table = std::to_array<command>({
    {"rename", 2, 2, rename_key, writes, key_places::first_two, level_2},
    {"renamenx", 2, 2, rename_key, writes, key_places::first_two, level_2},
    {"copy", 2, many, copy_key, writes, key_places::first_two, level_2},
    {"msetnx", 2, many, msetnx, writes, key_places::every_other, level_2},
});

} // namespace

std::span<const command> cross_key_commands() {
  return cross_key_table;
}

} // namespace keyward

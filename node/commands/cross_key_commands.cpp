// Redis's commands that take a value of any type from one key to another. Each is a transaction.

#include "messages/text/words.hpp"
#include "node/commands/command_rights.hpp"

namespace keyward {
namespace {

using effect = dependent_work::effect;

constexpr std::size_t source = 0;
constexpr std::size_t destination = 1;

/// Asks for the source's value, and then writes it. A deadline that came from the namespace is the
/// destination's namespace's to give.
effect copy_value(const dependent_work::knowledge& known, effect then) {
  if (known.answers.empty())
    return ask({{source, {edit_kind::copy}}});
  edit step{edit_kind::set, known.answers[0].text};
  if (const auto& lasts = known.keys[source].lifespan; lasts && lasts->own)
    step.expiry.at = lasts->limit;
  then.edits.emplace_back(destination, std::move(step));
  return then;
}

command_plan rename_key(const invocation& call) {
  const auto decide = [replaces = call.name == "rename",
                       is_same = call.arguments[0] == call.arguments[1]](
                          const dependent_work::knowledge& known) -> effect {
    if (!known.keys[source].exists)
      return {"-ERR no such key\r\n"};
    if (is_same || (!replaces && known.keys[destination].exists))
      return {replaces ? "+OK\r\n" : ":0\r\n"};
    return copy_value(known, {replaces ? "+OK\r\n" : ":1\r\n", {{source, {edit_kind::erase}}}});
  };
  return depending_on({{call.key(0), call.key(1)}, decide, true});
}

/// As in Redis, so that a misplaced word makes no namespace.
std::string_view numbered_database(const invocation& call, std::size_t position) {
  static_cast<void>(call.integer(position));
  return call.database(position);
}

std::vector<entry_key> source_and(const invocation& call, std::string_view namespace_name,
                                  std::string_view name) {
  require_rights(call, {user_right::write, right_scope::named}, namespace_name);
  std::vector<entry_key> keys{call.key(0), {}};
  make_text_key(keys[destination], namespace_name, name);
  if (keys[source].stored == keys[destination].stored)
    refuse("source and destination objects are the same");
  return keys;
}

command_plan move_key(const invocation& call) {
  const auto decide = [](const dependent_work::knowledge& known) -> effect {
    if (!known.keys[source].exists || known.keys[destination].exists)
      return {":0\r\n"};
    return copy_value(known, {":1\r\n", {{source, {edit_kind::erase}}}});
  };
  return depending_on(
      {source_and(call, numbered_database(call, 1), call.arguments[0]), decide, true});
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
  const auto decide = [replaces](const dependent_work::knowledge& known) -> effect {
    if (!known.keys[source].exists || (!replaces && known.keys[destination].exists))
      return {":0\r\n"};
    return copy_value(known, {":1\r\n"});
  };
  return depending_on({source_and(call, namespace_name, call.arguments[1]), decide, true});
}

constexpr auto cross_key_table = std::to_array<command>({
    {"rename", 2, 2, rename_key, writes, key_places::first_two, level_2},
    {"renamenx", 2, 2, rename_key, writes, key_places::first_two, level_2},
    {"move", 2, 2, move_key, writes, key_places::first, level_2},
    {"copy", 2, many, copy_key, writes, key_places::first_two, level_2},
});

} // namespace

std::span<const command> cross_key_commands() {
  return cross_key_table;
}

} // namespace keyward

// KW.RULES, KW.NAMESPACE, KW.RESTARTABLE, KW.TOP and SLOWLOG.
#include <keyward/limits.hpp>
#include <keyward/notation.hpp>

#include "actors/engine/engine_calls.hpp"
#include "messages/text/words.hpp"
#include "node/commands/command_options.hpp"
#include "node/commands/command_rights.hpp"
#include "node/commands/slow_log_commands.hpp"
#include "node/status/cluster_activity.hpp"
#include "node/status/namespace_figures.hpp"
#include "node/status/restart_check.hpp"
#include "node/status/status.hpp"

#include <fmt/format.h>

namespace keyward {
namespace {

void read_setting(namespace_options& to, std::string_view name, std::string_view text) {
  const auto number = [&] {
    const auto parsed = parse_integer<std::uint64_t>(text);
    if (!parsed)
      refuse(fmt::format("{} takes a whole number or `none`, and not {}", name, quote(text)));
    return *parsed;
  };
  if (name == "max_entries")
    to.max_entries = number();
  else if (name == "max_bytes")
    to.max_bytes = number();
  else if (name == "eviction")
    static_cast<void>(find_node_policy(to.eviction = text));
  else if (name == "expire_after_write")
    to.expire_after_write = parse_milliseconds(name, text);
  else if (name == "expire_after_access")
    to.expire_after_access = parse_milliseconds(name, text);
  else if (name == "reads")
    to.reads = parse_read_mode(text);
  else if (text == "true" || text == "false")
    to.provisional_writes = text == "true";
  else
    refuse(fmt::format("{} takes true, false or none, and not {}", name, quote(text)));
}

void read_settings(word_list pairs, change_rule& into) {
  namespace_options given;
  for (std::size_t i = 0; i < pairs.size(); i += 2) {
    const auto* name = std::ranges::find(rule_setting_names, to_lower(pairs[i].substr(0, 32)));
    if (name == rule_setting_names.end())
      refuse(fmt::format("a namespace has no setting {}; it has {}", quote(pairs[i]),
                         fmt::join(rule_setting_names, ", ")));
    const std::uint64_t bit = std::uint64_t{1} << (name - rule_setting_names.begin());
    if ((into.settings & bit) != 0)
      refuse(fmt::format("{} is given twice", *name));
    into.settings |= bit;
    if (!equal_ignoring_case(pairs[i + 1], "none"))
      read_setting(given, *name, pairs[i + 1]);
  }
  into.to = to_stored(given);
}

/// It answers once every member in reach goes by the new rule.
pending<std::string> change_everywhere(engine& in, change_rule wanted) {
  const pending<reply> amending = submit(in, make_amendment(wanted));
  const reply amended = co_await amending;
  member_question question{question_kind::take_roster};
  question.words.emplace_back(succeeded(amended).held.view());
  const pending<reply> telling = submit(in, make_survey(question));
  co_await telling;
  std::string out;
  resp::array(
      out, std::array{to_notation(describe_namespace(in.local().rules, shown_name(wanted.name)))});
  co_return out;
}

pending<std::string> list_namespaces(engine& in) {
  const auto counting = count_entries(in);
  std::map<std::string, std::uint64_t> counts = co_await counting;
  const auto asking = survey_activity(in, false);
  const std::vector<member_activity> members = co_await asking;
  std::map<std::string, namespace_use> sums = sum_namespaces(members);
  for (const auto& [name, rule] : in.local().rules.current().stored().in_force.namespaces)
    counts.try_emplace(shown_name(name));
  counts.try_emplace("0");

  std::vector<std::string> lines;
  lines.reserve(counts.size());
  for (const auto& [name, entries] : counts)
    lines.push_back(to_notation(describe_namespace(in.local().rules, name, entries, sums[name])));
  std::string out;
  resp::array(out, lines);
  co_return out;
}

command_plan kw_rules(const invocation& call) {
  return {.job = [&runs = call.target.node().engine] { return list_namespaces(runs); }};
}

command_plan kw_namespace(const invocation& call) {
  engine& runs = call.target.node().engine;
  const std::size_t count = call.arguments.size();
  const bool sets = call.has_word(0, "set") && count >= 4 && count % 2 == 0;
  const bool resets = call.has_word(0, "reset") && count == 2;
  if (!sets && !resets)
    refuse("KW.NAMESPACE takes SET <name> <setting> <value> ..., or RESET <name>");
  check_size("namespace's name", call.arguments[1].size(), max_namespace_bytes);
  check_named_namespace(call, call.arguments[1]);
  change_rule wanted{std::string{stored_name(call.arguments[1])}};
  read_settings(call.arguments.subspan(2), wanted);
  return {.job = [&runs, wanted] { return change_everywhere(runs, wanted); }};
}

pending<std::string> answer_restartable(engine& of, member_id self) {
  const auto asking = why_not_stop(of, self);
  const std::optional<std::string> cause = co_await asking;
  std::string out;
  if (cause)
    resp::array(out, {"no", *cause});
  else
    resp::array(out, {"yes"});
  co_return out;
}

command_plan restartable(const invocation& call) {
  const node_services& node = call.target.node();
  return {.job = [&runs = node.engine, self = node.status().cluster.self.id] {
    return answer_restartable(runs, self);
  }};
}

pending<std::string> answer_top(engine& of, granted_rights reader) {
  const pending<value> describing = describe_activity(of, std::move(reader));
  const value described = co_await describing;
  std::string out;
  resp::array(out, std::array{to_notation(described)});
  co_return out;
}

command_plan kw_top(const invocation& call) {
  return {.job = [&runs = call.target.node().engine, login = call.target.client.login] {
    return answer_top(runs, login->rights);
  }};
}

constexpr auto operator_table = std::to_array<command>({
    {"kw.rules", 0, 0, kw_rules, command_class::bulk, key_places::none, level_2},
    {"kw.namespace", 2, many, kw_namespace, command_class::other, key_places::none, level_2},
    {"kw.restartable", 0, 0, restartable},
    {"kw.top", 0, 0, kw_top, command_class::bulk, key_places::none, level_2},
    {"slowlog", 1, many, plan_slowlog},
});

} // namespace

std::span<const command> operator_commands() {
  return operator_table;
}

} // namespace keyward

#include "node/commands/introspection.hpp"

#include <keyward/limits.hpp>

#include "actors/engine/engine.hpp"
#include "messages/text/redis_text.hpp"
#include "messages/text/words.hpp"
#include "node/commands/slow_log_commands.hpp"
#include "node/status/status.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <set>

namespace keyward {
namespace {

using section = std::pair<std::string_view, std::string>;

std::uint64_t sum_of(const value& status, std::string_view field) {
  std::uint64_t sum = 0;
  for (const auto& [name, counts] : status["namespaces"].fields())
    sum += counts[field].as<std::uint64_t>();
  return sum;
}

std::uint64_t commands_served(const client_meter& meter) {
  std::uint64_t sum = 0;
  for (const client_meter::latencies& kind : meter.commands)
    sum += kind.count();
  return sum;
}

/// Only numbered namespaces, because tools parse these lines as Redis's databases.
std::string keyspace_of(const engine_status& local, const granted_rights& rights) {
  std::string lines;
  for (const auto& [name, counts] : local.namespaces) {
    if (!parse_redis_integer(name) || counts.entries == 0 ||
        (rights.in(name) & (user_right::read | user_right::status)) == user_right::none)
      continue;
    const store_usage& stored = local.stored_by_namespace.at(name);
    const std::uint64_t expiring = std::min(stored.expiring, counts.entries);
    const std::chrono::seconds mean_deadline{expiring == 0 ? 0
                                                           : stored.deadline_seconds / expiring};
    const auto left =
        mean_deadline - std::chrono::floor<std::chrono::seconds>(local.now.time_since_epoch());
    lines += fmt::format("db{}:keys={},expires={},avg_ttl={}\r\n", name, counts.entries, expiring,
                         std::chrono::milliseconds{std::max(left, left.zero())}.count());
  }
  return lines;
}

/// Any policy may evict any key, which is what clients read from the first word.
std::string policy_of(const command_target& target) {
  const namespace_rule& rule =
      target.node().engine.local().rules.of(stored_name(target.client.namespace_name));
  return rule.policy ? "allkeys-" + rule.policy_name : "noeviction";
}

std::vector<section> sections_of(const command_target& target) {
  const node_report report = target.node().status();
  const client_meter& meter = target.node().meter;
  const value status = make_status(report);
  const auto uptime = std::chrono::floor<std::chrono::seconds>(report.uptime);
  return {
      {"Server",
       fmt::format(
           "redis_version:{}\r\nredis_mode:standalone\r\nserver_name:keyward\r\n"
           "keyward_version:{}\r\nos:Linux\r\narch_bits:64\r\nprocess_id:{}\r\nrun_id:{}\r\n"
           "uptime_in_seconds:{}\r\nuptime_in_days:{}\r\n",
           redis_version, status["version"].value_or(""), ::getpid(), status["id"].text(),
           uptime.count(), std::chrono::floor<std::chrono::days>(uptime).count())},
      {"Clients",
       fmt::format("maxclients:{}\r\nblocked_clients:{}\r\nconnected_clients:{}\r\n",
                   max_connections, report.local.shards.loads_waiting, meter.connections.load())},
      {"Memory", fmt::format("used_memory:{}\r\nmaxmemory:{}\r\nmaxmemory_policy:{}\r\n",
                             report.local.stored.bytes, report.max_bytes, policy_of(target))},
      {"Persistence",
       fmt::format("loading:{}\r\n", status["cluster"].kind() == kind::null ? 1 : 0)},
      {"Stats",
       fmt::format("total_connections_received:{}\r\nrejected_connections:{}\r\n"
                   "total_commands_processed:{}\r\nkeyspace_hits:{}\r\nkeyspace_misses:{}\r\n"
                   "expired_keys:{}\r\nevicted_keys:{}\r\n",
                   meter.connections_accepted.load(), meter.connections_refused.load(),
                   commands_served(meter), sum_of(status, "hits"), sum_of(status, "misses"),
                   sum_of(status, "expiries"), sum_of(status, "evictions"))},
      // Every node takes writes and has no need of redirections, so that is what clients are told.
      {"Replication", "role:master\r\nconnected_slaves:0\r\n"},
      {"Cluster", "cluster_enabled:0\r\n"},
      {"Keyspace", keyspace_of(report.local, target.client.login->rights)},
  };
}

void describe(std::string& out, const command& described, resp::protocol protocol) {
  const char set_type = protocol == resp::protocol::resp3 ? '~' : '*';
  const auto least = static_cast<std::int64_t>(described.min_arguments) + 1;
  resp::header(out, '*', 10);
  resp::bulk(out, described.name);
  resp::integer(out, described.min_arguments == described.max_arguments ? least : -least);
  using enum key_places;
  const key_places keys = described.keys;
  const bool may_move = keys == counted || keys == first_and_counted;
  resp::header(out, set_type, (keys == none ? 0 : 1) + (may_move ? 1 : 0));
  if (keys != none)
    resp::simple(out, described.kind == command_class::read ? "readonly" : "write");
  if (may_move)
    resp::simple(out, "movablekeys");
  const int first_key = keys == none || keys == counted ? 0 : 1;
  resp::integer(out, first_key);
  resp::integer(out, keys == all || keys == every_other ? -1 : keys == first_two ? 2 : first_key);
  resp::integer(out, keys == every_other ? 2 : first_key);
  // No categories, tips, key specifications or subcommands.
  for (int i = 0; i < 3; ++i)
    resp::header(out, set_type, 0);
  resp::header(out, described.has_subcommands() ? '*' : set_type, 0);
}

} // namespace

void refuse_subcommand(const invocation& call) {
  refuse(fmt::format("unknown subcommand '{}'. Try {} HELP.", call.arguments[0].substr(0, 128),
                     to_upper(call.name)));
}

command_plan plan_subcommand(const invocation& call, std::span<const command> table) {
  const auto known = std::ranges::find_if(table, [&](const command& each) {
    return call.has_word(0, each.name.substr(call.name.size() + 1));
  });
  if (known == table.end())
    refuse_subcommand(call);
  if (!known->takes(call.arguments.size() - 1))
    call.refuse_arity(known->name.substr(call.name.size() + 1));
  // Inside a transaction it stays EXEC.
  if (std::string_view& last = call.target.client.last_command; last == call.name)
    last = known->name;
  return known->plan(call.from(1));
}

command_plan plan_help(const invocation& call,
                       std::vector<std::pair<std::string_view, std::string_view>> subcommands) {
  if (call.arguments.size() > 1)
    call.refuse_arity("help");
  subcommands.emplace_back("HELP", "Shows this list.");
  command_plan plan;
  resp::header(plan.answer, '*', 1 + 2 * subcommands.size());
  // Tools look for the first two words.
  resp::simple(plan.answer, to_upper(call.name) + " <subcommand> [<argument> ...], with one of:");
  for (const auto& [form, does] : subcommands) {
    resp::simple(plan.answer, form);
    resp::simple(plan.answer, fmt::format("    {}", does));
  }
  return plan;
}

command_plan plan_info(const invocation& call) {
  std::set<std::string> wanted;
  for (const std::string_view each : call.arguments)
    wanted.insert(to_upper(each));
  const bool all = wanted.empty() || wanted.contains("ALL") || wanted.contains("DEFAULT") ||
                   wanted.contains("EVERYTHING");
  std::string text;
  for (const auto& [name, lines] : sections_of(call.target))
    if (all || wanted.contains(to_upper(name)))
      text += fmt::format("{}# {}\r\n{}", text.empty() ? "" : "\r\n", name, lines);
  command_plan plan;
  resp::verbatim(plan.answer, text, call.protocol());
  return plan;
}

command_plan plan_config(const invocation& call) {
  if (equal_ignoring_case(call.arguments[0], "set"))
    return configure_slow_log(call.from(1));
  if (equal_ignoring_case(call.arguments[0], "help"))
    return plan_help(call,
                     {{"GET <glob> ...", "Shows the settings that match."},
                      {"SET <name> <value> ...", "Changes the settings of this node's slow log."}});
  if (!equal_ignoring_case(call.arguments[0], "get"))
    refuse_subcommand(call);
  if (call.arguments.size() < 2)
    call.refuse_arity("get");
  const node_report report = call.target.node().status();
  const slow_log& slow = call.target.node().slow_commands;
  std::vector<section> settings{
      {"maxmemory", std::to_string(report.max_bytes)},
      {"maxmemory-policy", policy_of(call.target)},
      {"maxclients", std::to_string(max_connections)},
      {"proto-max-bulk-len", std::to_string(max_value_bytes)},
      {"appendonly", "yes"},
      {"appendfsync", "always"},
      {"save", ""},
      {"databases", "16"},
      {"timeout", "0"},
      {"slowlog-log-slower-than", std::to_string(slow.threshold.load().count())},
      {"slowlog-max-len", std::to_string(slow.max_size())},
      {"notify-keyspace-events", "gxeE"}};
  std::erase_if(settings, [&](const section& each) {
    return std::ranges::none_of(call.arguments.subspan(1), [&](std::string_view glob) {
      return glob_matcher{to_lower(glob)}.matches(each.first);
    });
  });
  command_plan plan;
  resp::map_header(plan.answer, settings.size(), call.protocol());
  for (const auto& [name, setting] : settings) {
    resp::bulk(plan.answer, name);
    resp::bulk(plan.answer, setting);
  }
  return plan;
}

command_plan plan_command_list(const invocation& call) {
  const std::string subcommand = call.arguments.empty() ? "INFO" : to_upper(call.arguments[0]);
  if (subcommand == "HELP")
    return plan_help(call, {{"COUNT", "Shows how many commands there are."},
                            {"DOCS", "Is accepted, and shows nothing."},
                            {"INFO [<name> ...]", "Describes these commands, or all."},
                            {"LIST", "Shows the commands' names."}});
  const auto& known = all_commands();
  command_plan plan;
  std::string& out = plan.answer;
  if (subcommand == "COUNT") {
    if (call.arguments.size() > 1)
      call.refuse_arity("count");
    resp::integer(out, known.size());
  } else if (subcommand == "DOCS") {
    resp::map_header(out, 0, call.protocol());
  } else if (subcommand == "LIST") {
    resp::header(out, '*', known.size());
    for (const auto& [name, each] : known)
      resp::bulk(out, name);
  } else if (subcommand != "INFO") {
    refuse_subcommand(call);
  } else if (call.arguments.size() <= 1) {
    resp::header(out, '*', known.size());
    for (const auto& [name, each] : known)
      describe(out, *each, call.protocol());
  } else {
    resp::header(out, '*', call.arguments.size() - 1);
    for (const std::string_view name : call.arguments.subspan(1)) {
      if (const auto found = known.find(to_lower(name)); found != known.end())
        describe(out, *found->second, call.protocol());
      else
        resp::null(out, call.protocol());
    }
  }
  return plan;
}

} // namespace keyward

#include "node/commands/slow_log_commands.hpp"

#include "messages/text/redis_text.hpp"
#include "node/commands/command_rights.hpp"
#include "node/commands/introspection.hpp"

#include <fmt/core.h>

namespace keyward {
namespace {

command_plan list_slow_commands(const invocation& call) {
  const auto count = call.arguments.empty() ? 10 : parse_redis_integer(call.arguments[0]);
  if (!count || *count < -1)
    refuse("count should be greater than or equal to -1");
  const std::vector<slow_log::entry> found = call.target.node().slow_commands.latest(
      *count == -1 ? slow_log::longest : static_cast<std::size_t>(*count));
  command_plan plan;
  resp::header(plan.answer, '*', found.size());
  for (const slow_log::entry& each : found) {
    resp::header(plan.answer, '*', 6);
    resp::integer(plan.answer, each.id);
    resp::integer(plan.answer, each.at.time_since_epoch().count());
    resp::integer(plan.answer, each.took.count());
    resp::array(plan.answer, each.words);
    resp::bulk(plan.answer, each.client_address);
    resp::bulk(plan.answer, each.client_name);
  }
  return plan;
}

command_plan count_slow_commands(const invocation& call) {
  command_plan plan;
  resp::integer(plan.answer, call.target.node().slow_commands.size());
  return plan;
}

command_plan forget_slow_commands(const invocation& call) {
  call.target.node().slow_commands.clear();
  return answer_ok();
}

constexpr auto slowlog_subcommands = std::to_array<command>({
    {"slowlog|get", 0, 1, list_slow_commands},
    {"slowlog|len", 0, 0, count_slow_commands},
    {"slowlog|reset", 0, 0, forget_slow_commands},
});

std::int64_t setting_within(const invocation& setting, std::int64_t least, std::int64_t most) {
  const auto given = parse_redis_integer(setting.arguments[1]);
  if (!given || *given < least || *given > most)
    refuse(fmt::format("CONFIG SET failed (possibly related to argument '{}') - argument must be "
                       "between {} and {} inclusive",
                       setting.arguments[0], least, most));
  return *given;
}

} // namespace

command_plan plan_slowlog(const invocation& call) {
  if (call.has_word(0, "help"))
    return plan_help(call, {{"GET [<count>]", "Shows this node's latest slow commands; -1 is all."},
                            {"LEN", "Shows how many there are."},
                            {"RESET", "Forgets them."}});
  return plan_subcommand(call, slowlog_subcommands);
}

command_plan configure_slow_log(const invocation& call) {
  if (call.arguments.empty() || call.arguments.size() % 2 != 0)
    call.refuse_arity("set");
  std::optional<std::chrono::microseconds> threshold;
  std::optional<std::size_t> max_size;
  for (std::size_t i = 0; i < call.arguments.size(); i += 2) {
    if (call.has_word(i, "slowlog-log-slower-than"))
      threshold.emplace(setting_within(call.from(i), -1, std::numeric_limits<std::int64_t>::max()));
    else if (call.has_word(i, "slowlog-max-len"))
      max_size = static_cast<std::size_t>(setting_within(call.from(i), 0, slow_log::longest));
    else
      refuse("CONFIG SET is not supported, but for slowlog-log-slower-than and slowlog-max-len. A "
             "node takes its settings when it starts; see also `keyward namespace set`");
  }
  require_rights(call, {user_right::admin, right_scope::everywhere});
  slow_log& log = call.target.node().slow_commands;
  if (threshold)
    log.threshold = *threshold;
  if (max_size)
    log.set_max_size(*max_size);
  return answer_ok();
}

} // namespace keyward

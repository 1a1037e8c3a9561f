// PUBLISH, SUBSCRIBE and PUBSUB. Each member keeps its own clients' subscriptions, and a message or
// a question goes to them all.
#include <keyward/limits.hpp>

#include "actors/engine/engine_calls.hpp"
#include "messages/text/redis_text.hpp"
#include "messages/text/words.hpp"
#include "node/commands/command_rights.hpp"
#include "node/commands/introspection.hpp"

#include <set>

namespace keyward {
namespace {

std::string checked_channel(std::string_view name) {
  check_size("channel's name", name.size(), max_channel_bytes);
  return std::string{name};
}

std::set<std::string> names_in(const reply& surveyed) {
  std::set<std::string> names;
  for (member_answer& each : answers_in(surveyed))
    std::ranges::move(each.texts, std::inserter(names, names.end()));
  return names;
}

command_plan publish(const invocation& call) {
  check_size("message", call.arguments[1].size(), max_value_bytes);
  member_question question{question_kind::publish, {}, call.name == "spublish"};
  question.words.reserve(2);
  question.words.push_back(checked_channel(call.arguments[0]));
  question.words.emplace_back(call.arguments[1]);
  return surveying(question, [](replies got, std::string& out) {
    resp::integer(out, total_at(0, answers_in(got[0])));
  });
}

template <channel_kind Kind, bool Adds>
command_plan change_subscriptions(const invocation& call) {
  subscription_change wanted{Kind, Adds, {}, call.target.client.namespace_name};
  for (const std::string_view name : call.arguments)
    wanted.names.push_back(Kind == channel_kind::pattern ? checked_glob(name)
                                                         : checked_channel(name));
  // Notices show the names of keys.
  for (const std::string& name : wanted.names)
    if (const auto watched = key_events::namespace_in(name, Kind, wanted.selected); watched && Adds)
      require_rights(call, {user_right::read, right_scope::named}, *watched);
  return {.subscription = std::make_shared<const subscription_change>(std::move(wanted))};
}

command_plan list_channels(const invocation& call, bool is_sharded) {
  if (call.arguments.size() > 2)
    refuse("unknown subcommand or wrong number of arguments for '" +
           std::string{call.arguments[0]} + "'. Try PUBSUB HELP.");
  const std::string glob = call.arguments.size() == 2 ? checked_glob(call.arguments[1]) : "*";
  return surveying({question_kind::list_channels, {glob}, is_sharded},
                   [glob, has_glob = call.arguments.size() == 2](replies got, std::string& out) {
                     std::set<std::string> names = names_in(got[0]);
                     if (has_glob && !is_on_pattern("", glob))
                       names.erase("");
                     try {
                       glob_matcher wanted{glob};
                       std::erase_if(names, [&](auto& each) { return !wanted.matches(each); });
                       resp::array(out, names);
                     } catch (const error& cause) {
                       resp::error(out, cause.code(), cause.what());
                     }
                   });
}

command_plan count_subscribers(const invocation& call, bool is_sharded) {
  member_question question{question_kind::count_subscribers, {}, is_sharded};
  std::ranges::transform(call.arguments.subspan(1), std::back_inserter(question.words),
                         checked_channel);
  return surveying(question, [names = question.words](replies got, std::string& out) {
    const std::vector<member_answer> answers = answers_in(got[0]);
    resp::header(out, '*', 2 * names.size());
    for (std::size_t i = 0; i < names.size(); ++i) {
      resp::bulk(out, names[i]);
      resp::integer(out, total_at(i, answers));
    }
  });
}

command_plan pubsub(const invocation& call) {
  const std::string subcommand = to_lower(call.arguments[0].substr(0, 32));
  if (subcommand == "channels" || subcommand == "shardchannels")
    return list_channels(call, subcommand == "shardchannels");
  if (subcommand == "numsub" || subcommand == "shardnumsub")
    return count_subscribers(call, subcommand == "shardnumsub");
  if (subcommand == "help")
    return plan_help(call, {{"CHANNELS [<glob>]", "Lists the channels that have subscribers."},
                            {"NUMPAT", "Counts the patterns that have subscribers."},
                            {"NUMSUB [<channel> ...]", "Counts each channel's subscribers."},
                            {"SHARDCHANNELS [<glob>]", "As CHANNELS, for SSUBSCRIBE."},
                            {"SHARDNUMSUB [<channel> ...]", "As NUMSUB, for SSUBSCRIBE."}});
  if (subcommand != "numpat")
    refuse_subcommand(call);
  if (call.arguments.size() > 1)
    call.refuse_arity(subcommand);
  return surveying({question_kind::list_patterns}, [](replies got, std::string& out) {
    resp::integer(out, names_in(got[0]).size());
  });
}

constexpr command on_channels(std::string_view name, std::size_t least, std::size_t most,
                              decltype(command::plan) plan) {
  return {name, least, most, plan, command_class::other, key_places::none, level_2};
}

constexpr auto channel_table_of_commands = std::to_array<command>({
    on_channels("publish", 2, 2, publish),
    on_channels("spublish", 2, 2, publish),
    on_channels("pubsub", 1, many, pubsub),
    on_channels("subscribe", 1, many, change_subscriptions<channel_kind::channel, true>),
    on_channels("unsubscribe", 0, many, change_subscriptions<channel_kind::channel, false>),
    on_channels("psubscribe", 1, many, change_subscriptions<channel_kind::pattern, true>),
    on_channels("punsubscribe", 0, many, change_subscriptions<channel_kind::pattern, false>),
    on_channels("ssubscribe", 1, many, change_subscriptions<channel_kind::sharded, true>),
    on_channels("sunsubscribe", 0, many, change_subscriptions<channel_kind::sharded, false>),
});

} // namespace

std::span<const command> channel_commands() {
  return channel_table_of_commands;
}

} // namespace keyward

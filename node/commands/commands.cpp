// Finds a command by its name, checks that the client may use it, and plans it.
#include "actors/engine/engine.hpp"
#include "messages/text/words.hpp"
#include "node/commands/command_rights.hpp"
#include "node/commands/execution.hpp"
#include "node/commands/script_commands.hpp"

#include <fmt/core.h>

namespace keyward {
namespace {

[[noreturn]] void refuse_unknown(word_list words) {
  constexpr std::size_t shown_bytes = 128;
  std::string arguments;
  for (const std::string_view word : words.subspan(1))
    if (arguments.size() < shown_bytes)
      arguments += fmt::format("'{}' ", word.substr(0, shown_bytes - arguments.size()));
  refuse(fmt::format("unknown command '{}', with args beginning with: {}",
                     words[0].substr(0, shown_bytes), arguments));
}

const command& find_command(word_list words, const command_target& target) {
  const command* known = find_named(words[0]);
  if (known == nullptr)
    refuse_unknown(words);
  if (!known->takes(words.size() - 1))
    invocation{known->name, {}, target}.refuse_arity();
  return *known;
}

bool changes_subscriptions(std::string_view name) {
  return name.ends_with("subscribe");
}

/// In RESP2 a client could not tell another reply from a message.
void check_allowed_to_subscriber(const command& known, word_list words) {
  std::string name{known.name};
  if (known.has_subcommands() && words.size() > 1)
    name += '|' + to_lower(words[1].substr(0, 32));
  if (!changes_subscriptions(known.name) && name != "ping" && name != "quit" && name != "reset")
    refuse(fmt::format("Can't execute '{}': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / "
                       "RESET are allowed in this context",
                       name));
}

bool runs_inside_transaction(std::string_view name) {
  return name == "multi" || name == "exec" || name == "discard" || name == "watch" ||
         name == "quit" || name == "reset" || name == "post" || name == "host:";
}

bool runs_before_login(std::string_view name) {
  return name == "auth" || name == "hello" || name == "quit" || name == "reset" || name == "post" ||
         name == "host:";
}

command_plan plan_untagged(word_list words, const command_target& target) try {
  if (!target.client.login && !runs_before_login(to_lower(words[0])))
    return refusal(errc::denied, "Authentication required.");
  const command& known = find_command(words, target);
  target.client.last_command = known.name;
  // So that EXEC is refused as a whole. It checks again, since the rights may change meanwhile.
  if (const auto& queued = target.client.queued)
    check_rights(known, target, queued->selected.value_or(target.client.namespace_name));
  if (target.client.only_listens())
    check_allowed_to_subscriber(known, words);
  if (target.client.queued && changes_subscriptions(known.name))
    refuse("Command not allowed inside a transaction");
  invocation{known.name, {}, target}.require_level(known.level, known.name);
  if (target.client.queued && !runs_inside_transaction(known.name))
    return enqueue(words, target.client);
  return plan_known(known, words, target);
} catch (const error& cause) {
  target.client.abort_transaction();
  return refusal(cause.code(), cause.what());
} catch (const missing_right& cause) {
  target.client.abort_transaction();
  return refusal(cause);
}

command_plan plan_tagged(word_list words, const command_target& target) {
  const auto number = words.size() > 2 ? parse_integer<std::uint64_t>(words[1]) : std::nullopt;
  if (!number)
    return refusal(errc::invalid_input, "KW.TAG takes a whole number, and then a command");
  const auto is_named = [&](const command& each) {
    return equal_ignoring_case(each.name, words[2]);
  };
  command_plan plan = std::ranges::any_of(transaction_commands(), is_named)
                          ? refusal(errc::invalid_input, "a transaction cannot be tagged")
                          : plan_untagged(words.subspan(2), target);
  if (plan.subscription)
    plan = refusal(errc::invalid_input, "a change of subscriptions cannot be tagged");
  plan.tag = std::to_string(*number);
  return plan;
}

void turn_work_into_requests(command_plan& plan, const command_target& target) {
  key_batch batch;
  batch.reserve(plan.work->steps.size());
  batch.add(*std::exchange(plan.work, std::nullopt));
  plan.requests = batch.make_requests(operation::recent_read, key_batch::sent::key_by_key);
  plan.render = [batch = std::move(batch), &runs = target.node().engine](replies got,
                                                                         std::string& out) {
    batch.render(got, got[0].lifespan || got.size() > 1 ? runs.now() : wall_time{}, out);
  };
}

} // namespace

const std::map<std::string, const command*, std::less<>>& all_commands() {
  static const auto table = [] {
    std::map<std::string, const command*, std::less<>> named;
    for (const auto group :
         {string_commands(), hash_commands(), set_commands(), sorted_set_commands(),
          list_commands(), sort_commands(), keyspace_commands(), cross_key_commands(),
          namespace_commands(), connection_commands(), transaction_commands(), keyward_commands(),
          piece_commands(), script_commands(), channel_commands(), operator_commands()})
      for (const command& each : group)
        named.emplace(each.name, &each);
    return named;
  }();
  return table;
}

const command* find_named(std::string_view name) {
  // Most commands are one of the last few.
  thread_local std::array<const command*, 64> recent{};
  const auto letter = [name](std::size_t place) {
    return place < name.size() ? static_cast<unsigned char>(name[place]) & 0x1FU : 0U;
  };
  const command*& last = recent[(7 * letter(0) + 3 * letter(1) + name.size()) % recent.size()];
  if (last == nullptr || !equal_ignoring_case(last->name, name)) {
    const auto found = all_commands().find(to_lower(name.substr(0, 32)));
    last = found == all_commands().end() ? nullptr : found->second;
  }
  return last;
}

command_plan plan_known(const command& known, word_list words, const command_target& target) {
  command_plan plan = [&] {
    try {
      check_rights(known, target, target.client.namespace_name);
      return known.plan({known.name, words.subspan(1), target});
    } catch (const error& cause) {
      return refusal(cause.code(), cause.what());
    } catch (const missing_right& cause) {
      return refusal(cause);
    }
  }();
  plan.kind = known.kind;
  plan.is_keywards = known.name.starts_with("kw.");
  if (plan.job || plan.dependent || plan.script) {
    // About a page of a scan.
    plan.job_bytes += known.kind == command_class::bulk ? std::size_t{1} << 20U : 0;
    for (const std::string_view word : words)
      plan.job_bytes += word.size();
  }
  return plan;
}

command_plan plan_checked(word_list words, const command_target& target) {
  return plan_known(find_command(words, target), words, target);
}

command_plan plan_command(word_list words, const command_target& target) {
  const bool is_tagged = equal_ignoring_case(words[0], "kw.tag") && !target.client.queued;
  target.client.last_command = {};
  command_plan plan = is_tagged ? plan_tagged(words, target) : plan_untagged(words, target);
  if (plan.work && (is_tagged || plan.work->steps.size() > 1))
    turn_work_into_requests(plan, target);
  if (plan.script)
    plan_script_alone(plan, target.node(), !is_tagged);
  if (const auto work = std::exchange(plan.dependent, nullptr))
    plan.job = [&runs = target.node().engine, work] { return execute_alone(runs, *work); };
  return plan;
}

command_plan refusal(errc code, std::string_view message) {
  command_plan plan;
  resp::error(plan.answer, code, message);
  return plan;
}

std::string answer_of(const pending<std::string>& job) try {
  return job.get();
} catch (const error& cause) {
  return refusal(cause.code(), cause.what()).answer;
}

} // namespace keyward

#include "tests/simulation/script_workload.hpp"

#include <fmt/core.h>

namespace keyward::test {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t script_accounts = 4;

/// The second argument makes it too long for a coordinator.
const std::string ticket_script = R"(
  redis.call('HINCRBY', KEYS[1], ARGV[1], 1)
  for i = 1, tonumber(ARGV[2]) do end
  return redis.call('HLEN', KEYS[1]))";

const std::string transfer_script = R"(
  redis.call('HINCRBY', KEYS[1], ARGV[1], 1)
  redis.call('HSET', ARGV[2], 'balance', (redis.call('HGET', ARGV[2], 'balance') or 0) - 1)
  redis.call('PUBLISH', 'transfers', ARGV[1])
  redis.call('HINCRBY', ARGV[3], 'balance', 1)
  return 0)";

const std::string audit_script = R"(
  local total = 0
  for i = 0, 3 do
    total = total + (redis.call('HGET', 'script account ' .. i, 'balance') or 0)
  end
  return total)";

const std::string tally_script = R"(
  local all, text = redis.call('HGETALL', KEYS[1]), ' '
  for i = 1, #all, 2 do text = text .. all[i] .. '=' .. all[i + 1] .. ' ' end
  return text)";

void check_audit(const std::string& answer) {
  if (!answer.starts_with('-') && answer != ":0\r\n")
    throw violation{"a script found that the accounts add up to " + answer};
}

} // namespace

script_workload::script_workload(simulation& cluster, std::size_t clients) : cluster_{cluster} {
  cluster_.on_message = [this](node_index node, const std::string& text) {
    if (!calls_.at(std::stoull(text)).heard_by.insert(node).second)
      throw violation{fmt::format("node {} got the message of call {} twice", node, text)};
  };
  for (; clients > 0; --clients)
    begin_later();
}

void script_workload::begin_later() {
  timeline& time = cluster_.time;
  time.after(time.up_to(time.percent(50) ? 200ms : 2ms), [this, &time] {
    if (!stopped_)
      begin(time.below(cluster_.size()));
  });
}

void script_workload::begin(node_index via) {
  if (!cluster_.is_running(via) || cluster_.level_of(via) < level_2)
    return begin_later();
  switch (cluster_.time.below(5)) {
    case 0: return run(via, audit_script, {}, {}, check_audit);
    case 1:
    case 2: return transfer(via);
    default: return take_ticket(via);
  }
}

/// Its client moves on when it is answered, or has waited long enough.
void script_workload::run(node_index via, const std::string& source, std::vector<std::string> keys,
                          std::vector<std::string> arguments,
                          std::function<void(const std::string&)> check) {
  const auto move_on = [this, has_moved_on = std::make_shared<bool>()] {
    if (!std::exchange(*has_moved_on, true))
      begin_later();
  };
  cluster_.time.after(5ms + cluster_.time.up_to(2s), move_on);
  cluster_.evaluate(via, source, std::move(keys), std::move(arguments),
                    [this, move_on, check = std::move(check)](const std::string& answer) {
                      if (answer.starts_with("-ERR") && !answer.starts_with("-ERR storage"))
                        throw violation{"a sound script failed: " + answer};
                      applied_ += answer.starts_with('-') ? 0U : 1U;
                      check(answer);
                      move_on();
                    });
}

void script_workload::take_ticket(node_index via) {
  client_call& call = calls_.emplace_back(client_call{std::to_string(calls_.size()), "tickets"});
  // No ticket may come before one that had been given out when it was asked for.
  const std::int64_t least = tickets_.empty() ? 1 : *tickets_.rbegin() + 1;
  run(via, ticket_script, {call.tally}, {call.name, cluster_.time.percent(3) ? "110000" : "0"},
      [this, &call, least](const std::string& answer) {
        call.answer = answer;
        if (answer.starts_with('-'))
          return;
        if (const std::int64_t ticket = std::stoll(answer.substr(1));
            ticket < least || !tickets_.insert(ticket).second)
          throw violation{fmt::format("ticket {} was given out twice, or too late", ticket)};
      });
}

void script_workload::transfer(node_index via) {
  timeline& time = cluster_.time;
  client_call& call = calls_.emplace_back(
      client_call{std::to_string(calls_.size()), fmt::format("transfers {}", time.below(2))});
  const auto some_account = [&time] {
    return fmt::format("script account {}", time.below(script_accounts));
  };
  run(via, transfer_script, {call.tally}, {call.name, some_account(), some_account()},
      [&call](const std::string& answer) { call.answer = answer; });
}

std::string script_workload::ask(const std::string& source, const std::string& key) {
  for (int tries = 0; tries < 100; ++tries) {
    const node_index via = cluster_.time.below(cluster_.size());
    if (!cluster_.is_running(via))
      continue;
    const auto got = std::make_shared<std::string>();
    cluster_.evaluate(via, source, {key}, {}, [got](const std::string& answer) { *got = answer; });
    if (cluster_.time.run_until([&] { return !got->empty(); }, 30s) && !got->starts_with('-'))
      return *got;
  }
  throw violation{"a healed cluster runs no script"};
}

void script_workload::check() {
  if (!cluster_.time.run_until([this] { return cluster_.transactions_running() == 0; }, 30s))
    throw violation{"a script never ended"};
  check_audit(ask(audit_script, "script account 0"));
  std::map<std::string, std::string> tallies;
  for (const client_call& call : calls_) {
    std::string& tally = tallies[call.tally];
    if (tally.empty())
      tally = ask(tally_script, call.tally);
    const bool took_effect = tally.find(' ' + call.name + '=') != std::string::npos;
    if (took_effect && tally.find(' ' + call.name + "=1 ") == std::string::npos)
      throw violation{"script " + call.name + " took effect twice"};
    if (call.answer && !call.answer->starts_with("-UNKNOWN") &&
        took_effect == call.answer->starts_with('-'))
      throw violation{fmt::format("script {} {}, and was told {}", call.name,
                                  took_effect ? "took effect" : "is lost", *call.answer)};
    if (!took_effect && !call.heard_by.empty())
      throw violation{"script " + call.name + " had no effect, and its message went out"};
  }
  // What a dead node's transaction left behind is cleared in its own time.
  const auto has_no_intent = [this] {
    for (node_index node = 0; node < cluster_.size(); ++node)
      if (cluster_.is_running(node) && cluster_.intents_on(node) > 0)
        return false;
    return true;
  };
  if (!cluster_.time.run_until(has_no_intent, 20s))
    throw violation{"a script's intent is left behind"};
}

} // namespace keyward::test

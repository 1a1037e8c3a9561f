// Redis's commands on the connection itself.
#include <keyward/limits.hpp>

#include "actors/engine/engine.hpp"
#include "messages/text/redis_text.hpp"
#include "messages/text/words.hpp"
#include "node/commands/client_commands.hpp"
#include "node/commands/introspection.hpp"
#include "node/commands/login_step.hpp"

#include <fmt/core.h>

#include <array>

namespace keyward {
namespace {

command_plan ping(const invocation& call) {
  if (call.arguments.size() > 1)
    call.refuse_arity();
  if (call.target.client.only_listens()) {
    command_plan plan;
    resp::array(plan.answer, {"pong", call.arguments.empty() ? "" : call.arguments[0]});
    return plan;
  }
  return call.arguments.empty() ? command_plan{.answer = "+PONG\r\n"}
                                : answer_with(call.arguments[0]);
}

command_plan echo(const invocation& call) {
  return answer_with(call.arguments[0]);
}

command_plan tell_time(const invocation& call) {
  constexpr std::int64_t second = 1'000'000;
  const std::int64_t microseconds = call.target.now().time_since_epoch().count();
  command_plan plan;
  resp::array(plan.answer, std::array{std::to_string(microseconds / second),
                                      std::to_string(microseconds % second)});
  return plan;
}

/// Every node takes writes, and none is another's replica in Redis's sense.
command_plan role(const invocation& /*call*/) {
  return {.answer = "*3\r\n$6\r\nmaster\r\n:0\r\n*0\r\n"};
}

command_plan quit(const invocation& /*call*/) {
  return {.answer = "+OK\r\n", .closes_connection = true};
}

/// For an HTTP request whose first line was not taken for one. Its body must not run as commands.
command_plan hang_up(const invocation& /*call*/) {
  return {.closes_connection = true};
}

command_plan reset(const invocation& call) {
  client_state& client = call.target.client;
  client = {client.id,
            client.origin,
            client.connection,
            call.target.node().logins.anonymous(),
            client.failed_logins,
            client.last_command};
  return {.answer = "+RESET\r\n", .ends_watches = command_plan::watch_ending::all};
}

command_plan choose_reads(const invocation& call) {
  call.target.client.reads_are_recent = call.name == "readonly";
  return answer_ok();
}

command_plan select(const invocation& call) {
  call.target.client.namespace_name = shown_name(call.database(0));
  return answer_ok();
}

command_plan log_in(const invocation& call, std::string_view user, std::string_view password,
                    decltype(login_step::go_on) go_on) {
  command_plan plan{.login = std::make_shared<login_step>()};
  plan.login->asked = {std::string{user}, std::string{password}, call.target.client.origin};
  plan.login->go_on = std::move(go_on);
  return plan;
}

command_plan auth(const invocation& call) {
  if (call.arguments.size() > 2)
    refuse("syntax error");
  const bool names_user = call.arguments.size() == 2;
  if (!names_user && call.target.node().logins.anonymous())
    refuse("AUTH <password> called without any password configured for the default user. Are you "
           "sure your configuration is correct?");
  return log_in(call, names_user ? call.arguments[0] : default_user, call.arguments.back(),
                [](client_state& /*client*/) { return answer_ok(); });
}

std::string greeting(const client_state& client) {
  std::string out;
  const auto text = [&](std::string_view name, std::string_view field) {
    resp::bulk(out, name);
    resp::bulk(out, field);
  };
  resp::map_header(out, 7, client.protocol);
  text("server", "keyward");
  text("version", redis_version);
  resp::bulk(out, "proto");
  resp::integer(out, static_cast<int>(client.protocol));
  resp::bulk(out, "id");
  resp::integer(out, client.id);
  text("mode", "standalone");
  text("role", "master");
  resp::bulk(out, "modules");
  resp::header(out, '*', 0);
  return out;
}

command_plan hello(const invocation& call) {
  client_state& client = call.target.client;
  const auto number = call.arguments.empty() ? static_cast<int>(client.protocol)
                                             : parse_redis_integer(call.arguments[0]);
  if (!number)
    refuse("Protocol version is not an integer or out of range");
  if (*number != 2 && *number != 3)
    return {.answer = "-NOPROTO unsupported protocol version\r\n"};

  std::string name = client.name;
  std::optional<std::size_t> user_at;
  for (std::size_t i = 1; i < call.arguments.size(); ++i) {
    const std::string option = to_upper(call.arguments[i]);
    if (option == "AUTH" && i + 2 < call.arguments.size()) {
      user_at = i + 1;
      i += 2;
    } else if (option == "SETNAME" && i + 1 < call.arguments.size()) {
      name = checked_label(call.arguments[++i], "Client names");
    } else {
      refuse(fmt::format("Syntax error in HELLO option '{}'", call.arguments[i].substr(0, 128)));
    }
  }
  const auto greet = [name,
                      protocol = static_cast<resp::protocol>(*number)](client_state& greeted) {
    greeted.name = name;
    greeted.protocol = protocol;
    return command_plan{.answer = greeting(greeted)};
  };
  if (user_at)
    return log_in(call, call.arguments[*user_at], call.arguments[*user_at + 1], greet);
  if (!client.login)
    throw error{errc::denied, "HELLO needs a login first, or its option AUTH default <password>"};
  return greet(client);
}

constexpr auto connection_table = std::to_array<command>({
    {"ping", 0, many, ping},
    {"echo", 1, 1, echo},
    {"time", 0, 0, tell_time},
    {"role", 0, 0, role},
    {"hello", 0, many, hello},
    {"auth", 1, many, auth},
    {"select", 1, 1, select},
    {"readonly", 0, 0, choose_reads},
    {"readwrite", 0, 0, choose_reads},
    {"client", 1, many, plan_client},
    {"command", 0, many, plan_command_list},
    {"info", 0, many, plan_info},
    {"config", 1, many, plan_config},
    {"reset", 0, 0, reset},
    {"quit", 0, many, quit},
    {"post", 0, many, hang_up},
    {"host:", 0, many, hang_up},
});

} // namespace

std::span<const command> connection_commands() {
  return connection_table;
}

} // namespace keyward

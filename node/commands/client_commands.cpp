// CLIENT, and its subcommands.
#include "node/commands/client_commands.hpp"
#include "messages/text/redis_text.hpp"
#include "messages/text/size_check.hpp"
#include "messages/text/words.hpp"
#include "node/commands/client_facts.hpp"
#include "node/commands/command_rights.hpp"
#include "node/commands/introspection.hpp"

#include <fmt/core.h>

#include <set>

namespace keyward {
namespace {

using client_test = std::function<bool(const client_facts&)>;

/// The fields of Redis 7.0, in its order. Some clients fail at one more or one less.
std::string line_of(const client_facts& one) {
  const std::string flags =
      fmt::format("{}{}{}", one.is_subscriber() ? "P" : "", one.queued_commands ? "x" : "",
                  one.reads_are_recent ? "r" : "");
  return fmt::format(
      "id={} addr={} laddr={} fd={} name={} age={} idle={} flags={} db={} sub={} psub={} ssub={} "
      "multi={} watch={} qbuf={} qbuf-free=0 argv-mem=0 multi-mem={} rbs=0 rbp=0 obl=0 oll=0 "
      "omem={} tot-mem={} events={} cmd={} user={} redir=-1 resp={} lib-name={} lib-ver={}\n",
      one.id, one.address, one.local_address, one.descriptor, one.name, one.age.count(),
      one.idle.count(), flags.empty() ? "N" : flags,
      parse_redis_integer(one.namespace_name).value_or(-1), one.channels, one.patterns,
      one.sharded_channels, one.queued_commands ? std::to_string(*one.queued_commands) : "-1",
      one.watched_keys, one.input_bytes, one.queued_bytes, one.output_bytes, one.total_bytes,
      one.output_bytes > 0 ? "rw" : "r", one.last_command.empty() ? "NULL" : one.last_command,
      one.user, one.protocol, one.library_name, one.library_version);
}

client_test of_type(std::string_view word) {
  const std::string type = to_lower(word.substr(0, 128));
  if (type == "normal" || type == "pubsub")
    return [listens = type == "pubsub"](const auto& one) { return one.is_subscriber() == listens; };
  if (type != "master" && type != "replica" && type != "slave")
    refuse(fmt::format("Unknown client type '{}'", word.substr(0, 128)));
  return [](const client_facts& /*any*/) { return false; };
}

client_test having(std::string client_facts::*field, std::string_view text) {
  return [field, wanted = std::string{text}](const auto& one) { return one.*field == wanted; };
}

client_test with_id_among(word_list words, const std::string& otherwise) {
  std::set<std::uint64_t> ids;
  for (const std::string_view word : words) {
    const auto id = parse_redis_integer(word);
    if (!id || *id < 1)
      refuse(otherwise);
    ids.insert(static_cast<std::uint64_t>(*id));
  }
  return [ids = std::move(ids)](const client_facts& one) { return ids.contains(one.id); };
}

using found_clients = std::vector<client_facts>;
using client_renderer = std::function<void(const found_clients&, std::string& out)>;

pending<std::string> render_clients(pending<found_clients> finding, client_renderer render) {
  const found_clients found = co_await finding;
  std::string out;
  render(found, out);
  co_return out;
}

command_plan plan_search(const invocation& call, std::vector<client_test> tests, bool closes_them,
                         client_renderer render) {
  const auto passes_all = [tests = std::move(tests)](const client_facts& one) {
    return std::ranges::all_of(tests, [&](const client_test& test) { return test(one); });
  };
  return {
      .job = [own = call.target.client.connection, search = client_search{passes_all, closes_them},
              render =
                  std::move(render)] { return render_clients(own->find_clients(search), render); },
      .job_bytes = sizeof(client_facts) * call.target.node().meter.connections};
}

command_plan list_clients(const invocation& call) {
  std::vector<client_test> tests;
  if (call.arguments.size() == 2 && call.has_word(0, "type"))
    tests.push_back(of_type(call.arguments[1]));
  else if (call.arguments.size() >= 2 && call.has_word(0, "id"))
    tests.push_back(with_id_among(call.arguments.subspan(1), "Invalid client ID"));
  else if (!call.arguments.empty())
    refuse("syntax error");
  const client_login& login = *call.target.client.login;
  if (!login.rights.holds_everywhere(user_right::status))
    tests.push_back(having(&client_facts::user, login.user));
  return plan_search(call, std::move(tests), false,
                     [protocol = call.protocol()](const found_clients& found, std::string& out) {
                       std::string lines;
                       for (const client_facts& each : found)
                         lines += line_of(each);
                       resp::verbatim(out, lines, protocol);
                     });
}

client_test read_kill_filter(const invocation& filter) {
  const std::string_view given = filter.arguments[1];
  if (filter.has_word(0, "id"))
    return with_id_among({&given, 1}, "client-id should be greater than 0");
  if (filter.has_word(0, "type"))
    return of_type(given);
  if (filter.has_word(0, "addr"))
    return having(&client_facts::address, given);
  if (filter.has_word(0, "laddr"))
    return having(&client_facts::local_address, given);
  if (filter.has_word(0, "user"))
    return having(&client_facts::user, given);
  if (!filter.has_word(0, "maxage"))
    refuse("syntax error");
  const std::chrono::seconds age{filter.integer(1)};
  if (age <= age.zero())
    refuse("maxage should be greater than 0");
  return [age](const client_facts& one) { return one.age >= age; };
}

command_plan kill_clients(const invocation& call) {
  require_rights(call, {user_right::admin, right_scope::everywhere});
  if (call.arguments.size() == 1)
    return plan_search(call, {having(&client_facts::address, call.arguments[0])}, true,
                       [](const found_clients& closed, std::string& out) {
                         out = closed.empty() ? "-ERR No such client\r\n" : "+OK\r\n";
                       });
  if (call.arguments.size() % 2 != 0)
    refuse("syntax error");
  std::vector<client_test> tests;
  bool spares_self = true;
  for (std::size_t i = 0; i < call.arguments.size(); i += 2) {
    if (call.has_word(i, "skipme") && (call.has_word(i + 1, "yes") || call.has_word(i + 1, "no")))
      spares_self = call.has_word(i + 1, "yes");
    else
      tests.push_back(read_kill_filter(call.from(i)));
  }
  if (spares_self)
    tests.emplace_back([own = call.target.client.id](const auto& one) { return one.id != own; });
  return plan_search(
      call, std::move(tests), true,
      [](const found_clients& closed, std::string& out) { resp::integer(out, closed.size()); });
}

command_plan describe_own(const invocation& call) {
  command_plan plan;
  resp::verbatim(plan.answer, line_of(call.target.client.connection->describe()), call.protocol());
  return plan;
}

command_plan tell_id(const invocation& call) {
  command_plan plan;
  resp::integer(plan.answer, call.target.client.id);
  return plan;
}

command_plan tell_name(const invocation& call) {
  if (!call.target.client.name.empty())
    return answer_with(call.target.client.name);
  command_plan plan;
  resp::null(plan.answer, call.protocol());
  return plan;
}

command_plan set_name(const invocation& call) {
  call.target.client.name = checked_label(call.arguments[0], "Client names");
  return answer_ok();
}

command_plan set_library(const invocation& call) {
  client_state& client = call.target.client;
  const std::string attribute = to_lower(call.arguments[0].substr(0, 128));
  if (attribute != "lib-name" && attribute != "lib-ver")
    refuse(fmt::format("Unrecognized option '{}'", call.arguments[0].substr(0, 128)));
  (attribute == "lib-name" ? client.library_name : client.library_version) =
      checked_label(call.arguments[1], attribute);
  return answer_ok();
}

/// No connection is ever evicted, so there is nothing to set.
command_plan accept_no_evict(const invocation& /*call*/) {
  return answer_ok();
}

constexpr auto client_subcommands = std::to_array<command>({
    {"client|id", 0, 0, tell_id},
    {"client|getname", 0, 0, tell_name},
    {"client|setname", 1, 1, set_name},
    {"client|setinfo", 2, 2, set_library},
    {"client|no-evict", 1, 1, accept_no_evict},
    {"client|info", 0, 0, describe_own},
    {"client|list", 0, many, list_clients},
    {"client|kill", 1, many, kill_clients},
});

} // namespace

std::string checked_label(std::string_view text, std::string_view what) {
  if (!std::ranges::all_of(text, [](char each) { return each >= '!' && each <= '~'; }))
    refuse(fmt::format("{} cannot contain spaces, newlines or special characters.", what));
  check_size("name", text.size(), 1024);
  return std::string{text};
}

command_plan plan_client(const invocation& call) {
  if (call.has_word(0, "help"))
    return plan_help(
        call, {{"GETNAME", "Shows this connection's name."},
               {"ID", "Shows this connection's number."},
               {"INFO", "Describes this connection."},
               {"KILL <host:port>", "Closes the connection from there."},
               {"KILL (ID|ADDR|LADDR|USER|TYPE|MAXAGE|SKIPME) <value> ...",
                "Closes this node's connections that match all of these."},
               {"LIST [TYPE (NORMAL|PUBSUB) | ID <id> ...]", "Describes this node's connections."},
               {"NO-EVICT (ON|OFF)", "Is accepted, and changes nothing."},
               {"SETINFO (LIB-NAME|LIB-VER) <text>", "Names the client library."},
               {"SETNAME <name>", "Names this connection."}});
  return plan_subcommand(call, client_subcommands);
}

} // namespace keyward

// Redis's own commands.
#include <keyward/notation.hpp>

#include "messages/text/words.hpp"
#include "messages/values/encoding.hpp"
#include "node/door/command_table.hpp"
#include "node/resp/resp_writer.hpp"

#include <array>

namespace keyward {
namespace {

entry_key plain_key(std::string_view text) {
  return make_entry_key({}, encode_text(text));
}

command_plan ping(const invocation& call) {
  return call.arguments.empty() ? command_plan{.answer = "+PONG\r\n"}
                                : answer_with(call.arguments[0]);
}

command_plan echo(const invocation& call) {
  return answer_with(call.arguments[0]);
}

command_plan quit(const invocation& /*call*/) {
  return {.answer = "+OK\r\n", .closes_connection = true};
}

/// A web page can make a browser send HTTP to this port, and its body must not run as commands.
command_plan hang_up(const invocation& /*call*/) {
  return {.closes_connection = true};
}

command_plan get(const invocation& call) {
  return single({operation::recent_read, plain_key(call.arguments[0])},
                [](replies got, std::string& out) {
                  const std::string_view held = got[0].held.view();
                  if (held.empty())
                    resp::null(out);
                  else if (const auto text = encoded_text(held))
                    resp::bulk(out, *text);
                  else
                    resp::bulk(out, to_notation(decode(held)));
                });
}

wall_time::duration parse_expiry(std::string_view text, std::int64_t unit_ms) {
  const auto number = parse_integer<std::int64_t>(text);
  if (!number)
    refuse("value is not an integer or out of range");
  if (*number <= 0 || *number > std::numeric_limits<std::int64_t>::max() / unit_ms)
    refuse("invalid expire time in 'set' command");
  return checked_span("an expire time", std::chrono::milliseconds{*number * unit_ms});
}

command_plan set(const invocation& call) {
  request asked{operation::write, plain_key(call.arguments[0]),
                blob{encode_text(call.arguments[1])}};
  for (std::size_t i = 2; i < call.arguments.size(); ++i) {
    const std::string option = to_upper(call.arguments[i]);
    const bool has_expiry = asked.expiry.ttl || asked.expiry.keep;
    if ((option == "NX" || option == "XX") && !asked.guard)
      asked.guard = encode_guard(option == "NX" ? pattern{} : M::not_(undefined));
    else if (option == "KEEPTTL" && !has_expiry)
      asked.expiry.keep = true;
    else if ((option == "EX" || option == "PX") && !has_expiry && ++i < call.arguments.size())
      asked.expiry.ttl = parse_expiry(call.arguments[i], option == "EX" ? 1000 : 1);
    else
      refuse("syntax error");
  }
  return single(std::move(asked), [](replies got, std::string& out) {
    if (got[0].outcome != outcome::mismatch)
      resp::ok(out);
    else
      resp::null(out);
  });
}

command_plan del(const invocation& call) {
  command_plan plan{.render = [](replies got, std::string& out) {
    resp::integer(out, static_cast<std::size_t>(std::ranges::count(got, 1U, &reply::replaced)));
  }};
  for (const std::string& key : call.arguments)
    plan.requests.push_back({operation::write, plain_key(key)});
  return plan;
}

constexpr auto table = std::to_array<command>({
    {"get", 1, 1, get},
    {"set", 2, command::many, set},
    {"del", 1, command::many, del},
    {"ping", 0, 1, ping},
    {"echo", 1, 1, echo},
    {"quit", 0, command::many, quit},
    {"post", 0, command::many, hang_up},
    {"host:", 0, command::many, hang_up},
});

} // namespace

std::span<const command> redis_commands() {
  return table;
}

} // namespace keyward

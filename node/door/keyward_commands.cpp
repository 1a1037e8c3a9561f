// The `KW.` commands.
#include "actors/client/engine_calls.hpp"
#include "messages/text/words.hpp"
#include "messages/values/arguments.hpp"
#include "messages/values/encoding.hpp"
#include "messages/values/selecting.hpp"
#include "node/door/command_table.hpp"
#include "node/door/options.hpp"
#include "node/resp/resp_writer.hpp"

#include <array>

namespace keyward {
namespace {

std::string notation_of(const reply& answered) {
  return to_notation(decode(answered.held.view()));
}

// One key.

command_plan get(const invocation& call) {
  const command_options given{call.arguments.subspan(1), {"LATEST", "EXPR", "VALIDITY"}};
  const operation what = given["LATEST"] ? operation::latest_read : operation::recent_read;
  const engine* clock = given["VALIDITY"] ? &call.target.engine : nullptr;
  return single({what, given.key(call.arguments[0])}, [clock](replies got, std::string& out) {
    std::vector<std::string> items{notation_of(got[0]), to_string(got[0].version)};
    if (clock != nullptr)
      items.push_back(got[0].lifespan ? std::to_string(valid_for(got[0], clock->now())->count())
                                      : "-1");
    resp::array(out, items);
  });
}

command_plan set(const invocation& call) {
  const command_options given{
      call.arguments.subspan(2), {"EXPR", "KEEPTTL"}, {"IF", "VERSION", "ID", "SINCE", "PX"}};
  request asked{operation::write, given.key(call.arguments[0]),
                blob{encode(parse_argument("the value", call.arguments[1]))}};
  asked.expiry = to_terms(given.expiry());
  if (const auto guard = given["IF"])
    asked.guard = encode_guard(parse_argument<pattern>("the pattern", *guard));
  if (const auto basis = given["VERSION"])
    asked.basis = parse_version(*basis);
  asked.id = given["ID"].value_or("");
  if (given["ID"] && asked.id.empty())
    refuse("a request id cannot be empty");
  if (const auto since = given["SINCE"]) {
    const auto microseconds = parse_integer<std::int64_t>(*since);
    if (!microseconds)
      refuse("SINCE takes microseconds since 1970, not " + quote(*since));
    asked.contending_since = wall_time{wall_time::duration{*microseconds}};
  }
  return single(std::move(asked), [](replies got, std::string& out) {
    resp::array(out, {to_string(got[0].outcome), notation_of(got[0]), to_string(got[0].version)});
  });
}

// Loading.

void render_load(replies got, std::string& out) {
  const auto& lease = got[0].lease;
  if (!lease || lease->state == lease_state::shared)
    resp::array(out, {"hit", notation_of(got[0])});
  else if (lease->state == lease_state::taken)
    resp::array(out, {"busy"});
  else if (got[0].held.empty())
    resp::array(out, {"load", to_string(lease->token)});
  else
    resp::array(out, {"refresh", to_string(lease->token), notation_of(got[0])});
}

command_plan load(const invocation& call) {
  const command_options given{call.arguments.subspan(2), {"EXPR", "NOWAIT"}, {"REFRESH"}};
  lease_options terms{.length = parse_milliseconds("the lease", call.arguments[1]),
                      .wait = !given["NOWAIT"]};
  if (const auto age = given["REFRESH"])
    terms.refresh_after = parse_milliseconds("REFRESH", *age);
  return single(make_load(given.key(call.arguments[0]), terms), render_load);
}

/// Text that no node gave out names no lease, so it is void and not an error.
version token_of(const invocation& call) try {
  return parse_version(call.arguments[1]);
} catch (const error&) {
  return {};
}

command_plan use_lease(request asked, const char* if_valid, const char* if_void = "void") {
  return single(std::move(asked), [if_valid, if_void](replies got, std::string& out) {
    resp::array(out, {got[0].outcome == outcome::applied ? if_valid : if_void});
  });
}

command_plan fill(const invocation& call) {
  const command_options given{call.arguments.subspan(3), {"EXPR"}, {"PX"}};
  return use_lease(make_fill(given.key(call.arguments[0]), token_of(call),
                             blob{encode(parse_argument("the value", call.arguments[2]))},
                             given.expiry()),
                   "stored");
}

command_plan renew(const invocation& call) {
  const command_options given{call.arguments.subspan(3), {"EXPR"}};
  return use_lease(make_renewal(given.key(call.arguments[0]), token_of(call),
                                parse_milliseconds("the lease", call.arguments[2])),
                   "renewed");
}

command_plan fail(const invocation& call) {
  const command_options given{call.arguments.subspan(3), {"EXPR"}};
  const std::string& message = call.arguments[2];
  return use_lease(make_lease_end(given.key(call.arguments[0]), token_of(call),
                                  message.empty() ? "the loader failed" : message),
                   "failed", "failed");
}

command_plan release(const invocation& call) {
  const command_options given{call.arguments.subspan(2), {"EXPR"}};
  return use_lease(make_lease_end(given.key(call.arguments[0]), token_of(call), {}), "released");
}

// A namespace.

pending<std::string> render_page(pending<scan_page> scanning) {
  const scan_page page = co_await scanning;
  std::string out;
  resp::header(out, '*', 2 + 2 * page.entries.size());
  resp::bulk(out, page.cursor.empty() ? "0" : page.cursor);
  resp::bulk(out, std::to_string(page.missed));
  for (const auto& [key, held] : page.entries) {
    resp::bulk(out, to_notation(key));
    resp::bulk(out, to_notation(held));
  }
  co_return out;
}

command_plan scan_entries(const invocation& call) {
  const command_options given{
      call.arguments.subspan(1), {}, {"PREFIX", "KEYS", "VALUES", "WHERE", "COUNT"}};
  scan_options options{given.namespace_name(), call.arguments[0] == "0" ? "" : call.arguments[0]};
  if (const auto text = given["COUNT"]) {
    const auto count = parse_integer<std::size_t>(*text);
    if (!count)
      refuse("COUNT takes a whole number, not " + quote(*text));
    options.count = *count;
  }
  return {.job = [&runs = call.target.engine, wanted = given.selection(), options] {
    return render_page(scan(runs, wanted, options));
  }};
}

pending<std::string> render_count(pending<std::uint64_t> removing) {
  std::string out;
  resp::integer(out, co_await removing);
  co_return out;
}

command_plan invalidate_entries(const invocation& call) {
  const command_options given{call.arguments, {"ALL"}, {"PREFIX", "KEYS", "VALUES", "WHERE"}};
  selection wanted = given.selection();
  if (!given["ALL"] && selects_everything(wanted))
    refuse("that would remove every entry of the namespace; say ALL, or give a PREFIX, KEYS, "
           "VALUES or WHERE");
  return {.job = [&runs = call.target.engine, wanted = std::move(wanted),
                  name = given.namespace_name()] {
    return render_count(invalidate(runs, wanted, name));
  }};
}

command_plan watch(const invocation& call) {
  const command_options given{call.arguments, {}, {"PREFIX", "KEYS", "VALUES", "WHERE"}};
  return {.watch = {{given.namespace_name(), given.selection()}}};
}

command_plan unwatch(const invocation& /*call*/) {
  command_plan plan{.ends_watch = true};
  resp::array(plan.answer, {"unwatched"});
  return plan;
}

pending<std::string> render_statistics(const engine& of, std::string name) {
  co_return answer_with(to_notation(to_record(of.statistics(name)))).answer;
}

command_plan stats(const invocation& call) {
  return {.job = [&runs = call.target.engine,
                  name = command_options{call.arguments, {}}.namespace_name()] {
    return render_statistics(runs, name);
  }};
}

// The cluster.

command_plan status(const invocation& call) {
  // The status is the same in every namespace.
  static_cast<void>(command_options{call.arguments, {}});
  return answer_with(to_notation(call.target.status()));
}

command_plan remove(const invocation& call) {
  return single(make_amendment(dismiss{parse_member_id(call.arguments[0])}),
                [](replies /*got*/, std::string& out) { resp::array(out, {"leaving"}); });
}

constexpr auto table = std::to_array<command>({
    {"kw.get", 1, command::many, get},
    {"kw.set", 2, command::many, set},
    {"kw.load", 2, command::many, load},
    {"kw.fill", 3, command::many, fill},
    {"kw.renew", 3, command::many, renew},
    {"kw.fail", 3, command::many, fail},
    {"kw.release", 2, command::many, release},
    {"kw.scan", 1, command::many, scan_entries},
    {"kw.invalidate", 0, command::many, invalidate_entries},
    {"kw.watch", 0, command::many, watch},
    {"kw.unwatch", 0, 0, unwatch},
    {"kw.stats", 0, 2, stats},
    {"kw.status", 0, 2, status},
    {"kw.remove", 1, 1, remove},
});

} // namespace

std::span<const command> keyward_commands() {
  return table;
}

} // namespace keyward

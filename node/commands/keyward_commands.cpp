// The `KW.` commands.
#include "actors/client/statistics_record.hpp"
#include "actors/engine/engine_calls.hpp"
#include "messages/text/words.hpp"
#include "messages/values/arguments.hpp"
#include "messages/values/encoding.hpp"
#include "messages/values/selecting.hpp"
#include "node/commands/command_options.hpp"
#include "node/commands/command_table.hpp"
#include "node/resp/resp_writer.hpp"
#include "node/status/status.hpp"

#include <array>

namespace keyward {
namespace {

std::string notation_of(const reply& answered) {
  return to_notation(decode(answered.held.view()));
}

blob value_given(const invocation& call, std::string_view notation) {
  return encode_to_store(parse_argument("the value", notation), call.target.node().engine.level());
}

std::optional<wall_time> since_in(const command_options& given) {
  const auto since = given["SINCE"];
  if (!since)
    return std::nullopt;
  const auto microseconds = parse_integer<std::int64_t>(*since);
  if (!microseconds)
    refuse("SINCE takes microseconds since 1970, not " + quote(*since));
  return wall_time{wall_time::duration{*microseconds}};
}

// One key.

std::string span_word(const std::optional<std::chrono::milliseconds>& span) {
  return std::to_string(span ? span->count() : -1);
}

command_plan kw_get(const invocation& call) {
  const command_options given{call, 1, {"LATEST", "EXPR", "VALIDITY", "TTL"}, {"SINCE"}};
  const operation what = given["LATEST"] ? operation::latest_read : operation::recent_read;
  request asked{
      .what = what, .key = given.key(call.arguments[0]), .contending_since = since_in(given)};
  return single(std::move(asked),
                [&runs = call.target.node().engine, validity = given["VALIDITY"].has_value(),
                 ttl = given["TTL"].has_value()](replies got, std::string& out) {
                  std::vector<std::string> items{notation_of(got[0]), to_string(got[0].version)};
                  const wall_time now = got[0].lifespan ? runs.now() : wall_time{};
                  if (validity)
                    items.push_back(span_word(valid_for(got[0], now)));
                  if (ttl)
                    items.push_back(span_word(time_left(got[0], now)));
                  resp::array(out, items);
                });
}

/// By `IF`, `VERSION`, `PX`, `PXAT` and `KEEPTTL`.
void add_conditions_and_expiry(const invocation& call, const command_options& given, request& to) {
  to.expiry = to_terms(given.expiry());
  if (const auto time = given["PXAT"]) {
    if (given["PX"])
      refuse("syntax error: give PX or PXAT, not both");
    to.expiry.at = to_expiry(call, parse_milliseconds("PXAT", *time).count(),
                             std::chrono::milliseconds{1}, true)
                       .at;
  }
  if (const auto text = given["IF"]) {
    const auto guard = parse_argument<pattern>("the pattern", *text);
    check_matchers(guard, call.target.node().engine.level());
    to.guard = encode_guard(guard);
  }
  if (const auto basis = given["VERSION"])
    to.basis = parse_version(*basis);
}

std::string id_in(const command_options& given) {
  if (given["ID"] == "")
    refuse("a request id cannot be empty");
  return std::string{given["ID"].value_or("")};
}

command_plan kw_set(const invocation& call) {
  const command_options given{
      call, 2, {"EXPR", "KEEPTTL", "TTL"}, {"IF", "VERSION", "ID", "SINCE", "PX", "PXAT", "STEPS"}};
  request asked{operation::write, given.key(call.arguments[0]),
                value_given(call, call.arguments[1])};
  add_conditions_and_expiry(call, given, asked);
  asked.id = id_in(given);
  asked.contending_since = since_in(given);
  const engine& runs = call.target.node().engine;
  if (const auto steps = given["STEPS"])
    set_steps(asked, parse_integer<std::uint64_t>(*steps).value_or(0), runs.level());
  return single(std::move(asked),
                [&runs, ttl = given["TTL"].has_value()](replies got, std::string& out) {
                  resp::header(out, '*', ttl ? 4 : 3);
                  resp::bulk(out, to_string(got[0].outcome));
                  resp::bulk(out, notation_of(got[0]));
                  resp::bulk(out, to_string(got[0].version));
                  if (ttl)
                    resp::bulk(out, span_word(time_left(got[0], runs.now())));
                });
}

// Several keys.

/// Takes off the front of `rest` the options that come before the next `SET` or `CHECK`.
invocation take_options(const invocation& call, word_list& rest) {
  std::size_t end = 0;
  while (end < rest.size()) {
    const std::string word = to_upper(rest[end]);
    if (word == "SET" || word == "CHECK")
      break;
    end = std::min(rest.size(), end + (word == "EXPR" || word == "KEEPTTL" ? 1 : 2));
  }
  return {call.name, std::exchange(rest, rest.subspan(end)).first(end), call.target};
}

request take_step(const invocation& call, const command_options& for_all, word_list& rest) {
  const bool sets = equal_ignoring_case(rest[0], "set");
  const std::size_t fixed = sets ? 3 : 2;
  if (rest.size() < fixed)
    refuse(sets ? "syntax error: SET needs a key and a value" : "syntax error: CHECK needs a key");
  request step{sets ? operation::write : operation::latest_read, for_all.key(rest[1])};
  if (sets)
    step.next = value_given(call, rest[2]);
  rest = rest.subspan(fixed);
  const invocation options = take_options(call, rest);
  const command_options given =
      sets ? command_options{options, 0, {"KEEPTTL"}, {"IF", "VERSION", "PX", "PXAT"}}
           : command_options{options, 0, {}, {"IF", "VERSION"}};
  if (given["NS"])
    refuse("syntax error: NS goes before the first SET or CHECK");
  add_conditions_and_expiry(call, given, step);
  step.contending_since = since_in(for_all);
  return step;
}

pending<std::string> run_steps(engine& in, std::vector<request> steps, std::string id,
                               std::shared_ptr<transaction_result> ended) {
  try {
    const auto running = transact(in, std::move(steps), std::move(id));
    *ended = co_await running;
  } catch (const error& cause) {
    ended->failure = failure{cause.code(), cause.what()};
  }
  co_return std::string{};
}

void render_transaction(const transaction_result& ended, std::string& out) {
  if (ended.failure)
    return resp::error(out, ended.failure->code, ended.failure->message);
  const std::size_t start = out.size();
  resp::header(out, '*', 1 + 2 * ended.replies.size());
  resp::bulk(out, to_string(ended.outcome));
  for (const reply& each : ended.replies) {
    // An error would say falsely that nothing changed.
    const bool has_room = out.size() - start <= max_reply_bytes;
    resp::bulk(out, has_room ? notation_of(each) : "undefined");
    resp::bulk(out, to_string(has_room ? each.version : no_version));
  }
}

command_plan kw_mset(const invocation& call) {
  word_list rest = call.arguments;
  const command_options for_all{take_options(call, rest), 0, {"EXPR"}, {"ID", "SINCE"}};
  std::vector<request> steps;
  while (!rest.empty())
    steps.push_back(take_step(call, for_all, rest));
  if (steps.empty())
    refuse("syntax error: give at least one SET or CHECK");
  // A job ends on a shard's thread, which must not spend its time on notation.
  const auto ended = std::make_shared<transaction_result>();
  return {
      .render = [ended](replies /*none*/, std::string& out) { render_transaction(*ended, out); },
      .job = [&runs = call.target.node().engine, steps = std::move(steps), id = id_in(for_all),
              ended] { return run_steps(runs, steps, id, ended); }};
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
  const command_options given{call, 2, {"EXPR", "NOWAIT"}, {"REFRESH"}};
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
  const command_options given{call, 3, {"EXPR"}, {"PX"}};
  return use_lease(make_fill(given.key(call.arguments[0]), token_of(call),
                             value_given(call, call.arguments[2]), given.expiry()),
                   "stored");
}

command_plan renew(const invocation& call) {
  const command_options given{call, 3, {"EXPR"}};
  return use_lease(make_renewal(given.key(call.arguments[0]), token_of(call),
                                parse_milliseconds("the lease", call.arguments[2])),
                   "renewed");
}

command_plan fail(const invocation& call) {
  const command_options given{call, 3, {"EXPR"}};
  const std::string_view message = call.arguments[2];
  return use_lease(make_lease_end(given.key(call.arguments[0]), token_of(call),
                                  message.empty() ? "the loader failed" : message),
                   "failed", "failed");
}

command_plan release(const invocation& call) {
  const command_options given{call, 2, {"EXPR"}};
  return use_lease(make_lease_end(given.key(call.arguments[0]), token_of(call), {}), "released");
}

// A namespace.

std::string time_word(const std::optional<wall_time>& time) {
  return std::to_string(time ? milliseconds_since_1970(*time) : -1);
}

pending<std::string> render_page(pending<raw_page> scanning, bool with_deadlines, bool takes_pieces,
                                 bool with_versions) {
  const raw_page page = co_await scanning;
  std::string out;
  resp::header(out, '*',
               2 + (2U + (with_deadlines ? 1U : 0U) + (with_versions ? 1U : 0U)) *
                       page.items.size());
  resp::bulk(out, page.cursor.empty() ? "0" : page.cursor);
  resp::bulk(out, std::to_string(page.missed));
  for (const listing::item& each : page.items) {
    // It is a backup, which would otherwise save the tag alone.
    if (with_deadlines && !takes_pieces && is_header(each.held.view()))
      throw error{errc::too_big, "a collection of more than 16 MiB must be saved in pieces; use "
                                 "the keyward program of version 0.2 or later"};
    resp::bulk(out, to_notation(decode(each.key.encoded())));
    resp::bulk(out, to_notation(decode(each.held.view())));
    if (with_deadlines)
      resp::bulk(out, time_word(each.deadline));
    if (with_versions)
      resp::bulk(out, to_string(version_of(each)));
  }
  co_return out;
}

command_plan scan_entries(const invocation& call) {
  const command_options given{
      call, 1, {"DEADLINES", "PIECES", "VERSIONS"}, {"PREFIX", "KEYS", "VALUES", "WHERE", "COUNT"}};
  scan_options options{given.namespace_name(),
                       std::string{call.arguments[0] == "0" ? "" : call.arguments[0]}};
  if (const auto text = given["COUNT"]) {
    const auto count = parse_integer<std::size_t>(*text);
    if (!count)
      refuse("COUNT takes a whole number, not " + quote(*text));
    options.count = *count;
  }
  return {.job = [&runs = call.target.node().engine, wanted = given.selection(), options,
                  deadlines = given["DEADLINES"].has_value(), pieces = given["PIECES"].has_value(),
                  versions = given["VERSIONS"].has_value()] {
    return render_page(scan(runs, wanted, options), deadlines, pieces, versions);
  }};
}

pending<std::string> render_count(pending<std::uint64_t> removing) {
  std::string out;
  resp::integer(out, co_await removing);
  co_return out;
}

command_plan invalidate_entries(const invocation& call) {
  const command_options given{call, 0, {"ALL"}, {"PREFIX", "KEYS", "VALUES", "WHERE"}};
  selection wanted = given.selection();
  if (!given["ALL"] && selects_everything(wanted))
    refuse("that would remove every entry of the namespace; say ALL, or give a PREFIX, KEYS, "
           "VALUES or WHERE");
  return {.job = [&runs = call.target.node().engine, wanted = std::move(wanted),
                  name = given.namespace_name()] {
    return render_count(invalidate(runs, wanted, name));
  }};
}

command_plan kw_watch(const invocation& call) {
  const command_options given{call, 0, {}, {"PREFIX", "KEYS", "VALUES", "WHERE"}};
  return {.watch = {{given.namespace_name(), given.selection()}}};
}

command_plan kw_unwatch(const invocation& /*call*/) {
  command_plan plan{.ends_watches = command_plan::watch_ending::tagged_alike};
  resp::array(plan.answer, {"unwatched"});
  return plan;
}

pending<std::string> render_statistics(const engine& of, std::string name) {
  co_return answer_with(to_notation(to_record(of.statistics(name)))).answer;
}

command_plan stats(const invocation& call) {
  return {.job = [&runs = call.target.node().engine,
                  name = command_options{call, 0, {}}.namespace_name()] {
    return render_statistics(runs, name);
  }};
}

// The cluster.

pending<std::string> render_namespaces(engine& of) {
  const auto counting = count_entries(of);
  const auto counts = co_await counting;
  std::string out;
  resp::header(out, '*', 2 * counts.size());
  for (const auto& [name, count] : counts) {
    resp::bulk(out, name);
    resp::bulk(out, std::to_string(count));
  }
  co_return out;
}

command_plan namespaces(const invocation& call) {
  return {.job = [&runs = call.target.node().engine] { return render_namespaces(runs); }};
}

command_plan status(const invocation& call) {
  // The status is the same in every namespace.
  static_cast<void>(command_options{call, 0, {}});
  return answer_with(to_notation(make_status(call.target.node().status())));
}

command_plan remove(const invocation& call) {
  return single(make_amendment(dismiss{parse_member_id(call.arguments[0])}),
                [](replies /*got*/, std::string& out) { resp::array(out, {"leaving"}); });
}

constexpr auto keyward_table = std::to_array<command>({
    {"kw.get", 1, many, kw_get, reads, key_places::first},
    {"kw.set", 2, many, kw_set, writes, key_places::first},
    {"kw.mset", 2, many, kw_mset, writes, key_places::none, level_2},
    {"kw.load", 2, many, load, command_class::load, key_places::first},
    {"kw.fill", 3, many, fill, writes, key_places::first},
    {"kw.renew", 3, many, renew, writes, key_places::first},
    {"kw.fail", 3, many, fail, writes, key_places::first},
    {"kw.release", 2, many, release, writes, key_places::first},
    {"kw.scan", 1, many, scan_entries, command_class::bulk},
    {"kw.invalidate", 0, many, invalidate_entries, command_class::bulk},
    {"kw.watch", 0, many, kw_watch},
    {"kw.unwatch", 0, 0, kw_unwatch},
    {"kw.stats", 0, 2, stats},
    {"kw.namespaces", 0, 0, namespaces, command_class::bulk},
    {"kw.status", 0, 2, status},
    {"kw.remove", 1, 1, remove},
});

} // namespace

std::span<const command> keyward_commands() {
  return keyward_table;
}

} // namespace keyward

// The coordinator for remote nodes. It uses only the `KW.` commands, as any language can.
#include <keyward/node.hpp>
#include <keyward/notation.hpp>

#include "actors/client/chain_writer.hpp"
#include "actors/client/statistics_record.hpp"
#include "actors/runtime/no_blocking.hpp"
#include "actors/runtime/request_ids.hpp"
#include "messages/codec/ids.hpp"
#include "messages/text/words.hpp"
#include "messages/values/encoding.hpp"
#include "messages/values/selecting.hpp"
#include "messages/wire/request.hpp"
#include "node/remote/cluster_connection.hpp"
#include "node/remote/tagged_connection.hpp"

namespace keyward {
namespace {

using words = std::vector<std::string>;
using effect = cluster_connection::effect;
using if_lost = tagged_connection::if_lost;

void add_option(words& command, std::string_view name, std::string argument) {
  if (argument.empty())
    return;
  command.emplace_back(name);
  command.push_back(std::move(argument));
}

void add_expiry(words& command, const expiry& lasts) {
  if (lasts.ttl)
    add_option(command, "PX", std::to_string(lasts.ttl->count()));
  if (lasts.keep_ttl)
    command.emplace_back("KEEPTTL");
}

void add_since(words& command, std::optional<std::chrono::system_clock::time_point> since) {
  if (since)
    add_option(command, "SINCE",
               std::to_string(since->time_since_epoch() / wall_time::duration{1}));
}

/// The node would refuse a value that is too large, but only after it had all been sent.
std::string checked_notation(const value& sent) {
  check_value_size(encode(sent));
  return to_notation(sent);
}

words key_command(std::string_view name, const value& key, words arguments,
                  const std::string& namespace_name) {
  words command{std::string{name}, to_notation(key)};
  std::ranges::move(arguments, std::back_inserter(command));
  command.emplace_back("EXPR");
  add_option(command, "NS", namespace_name);
  return command;
}

words lease_command(std::string_view name, const load_lease& held,
                    std::optional<std::string> argument) {
  words arguments{to_string(held.token)};
  if (argument)
    arguments.push_back(std::move(*argument));
  return key_command(name, held.key, std::move(arguments), held.namespace_name);
}

words selecting_command(words command, const selection& wanted, const std::string& namespace_name) {
  check_selection(wanted);
  add_option(command, "PREFIX", wanted.prefix);
  add_option(command, "KEYS", wanted.keys ? to_notation(*wanted.keys) : "");
  add_option(command, "VALUES", wanted.values ? to_notation(*wanted.values) : "");
  add_option(command, "WHERE", wanted.where.empty() ? "" : to_notation(wanted.where));
  add_option(command, "NS", namespace_name);
  return command;
}

template <class Integer>
Integer integer_at(const words& reply, std::size_t position) {
  const auto number =
      position < reply.size() ? parse_integer<Integer>(reply[position]) : std::nullopt;
  if (!number)
    refuse_reply();
  return *number;
}

std::optional<std::chrono::milliseconds> span_at(const words& reply, std::size_t position) {
  const std::chrono::milliseconds span{integer_at<std::int64_t>(reply, position)};
  return span.count() >= 0 ? std::optional{span} : std::nullopt;
}

load_ticket parse_ticket(const words& reply, load_lease lease) {
  if (reply.size() == 2 && reply[0] == "hit")
    return {parse_notation(reply[1])};
  if (reply == words{"busy"})
    return {};
  if (reply.size() < 2 || reply[0] != (reply.size() == 2 ? "load" : "refresh"))
    refuse_reply();
  lease.token = parse_version(reply[1]);
  return {reply.size() == 2 ? std::nullopt : std::optional{parse_notation(reply[2])},
          std::move(lease)};
}

scan_page parse_page(const words& reply) {
  scan_page page{.missed = integer_at<std::size_t>(reply, 1)};
  page.cursor = reply[0] == "0" ? "" : reply[0];
  for (std::size_t i = 2; i + 1 < reply.size(); i += 2)
    page.entries.emplace_back(parse_notation(reply[i]), parse_notation(reply[i + 1]));
  return page;
}

versioned_page parse_versioned_page(const words& reply) {
  versioned_page page{.missed = integer_at<std::size_t>(reply, 1)};
  page.cursor = reply[0] == "0" ? "" : reply[0];
  for (std::size_t i = 2; i + 2 < reply.size(); i += 3)
    page.entries.push_back(
        {parse_notation(reply[i]), parse_notation(reply[i + 1]), parse_version(reply[i + 2])});
  return page;
}

words scan_command(const selection& wanted, const scan_options& options) {
  return selecting_command({"KW.SCAN", options.cursor.empty() ? "0" : options.cursor, "COUNT",
                            std::to_string(options.count)},
                           wanted, options.namespace_name);
}

outcome parse_outcome(std::string_view word) {
  for (const outcome known :
       {outcome::applied, outcome::mismatch, outcome::stale, outcome::provisional})
    if (word == to_string(known))
      return known;
  refuse_write_reply();
}

write_result parse_write_reply(const words& reply, bool has_time_left) {
  if (reply.size() != (has_time_left ? 4 : 3) ||
      (has_time_left && !parse_integer<std::int64_t>(reply[3])))
    refuse_write_reply();
  return {parse_outcome(reply[0]),
          {parse_notation(reply[1]), parse_version(reply[2]),
           has_time_left ? span_at(reply, 3) : std::nullopt}};
}

void add_step(words& command, const key_update& update, const expiry& lasts) {
  add_option(command, update.next ? "SET" : "CHECK", to_notation(update.key));
  if (update.next) {
    command.push_back(checked_notation(*update.next));
    add_expiry(command, lasts);
  }
  add_option(command, "VERSION", to_string(update.basis));
}

/// The key in whose partition the transaction's receipt will be; nothing if it writes none.
std::optional<entry_key> decider_of(const std::vector<key_update>& updates,
                                    const std::string& namespace_name) {
  std::optional<entry_key> least;
  for (const key_update& each : updates)
    if (entry_key key = make_entry_key(namespace_name, encode(each.key));
        each.next && (!least || key.stored < least->stored))
      least = std::move(key);
  return least;
}

// The calls are coroutines, so that whatever they throw goes into their results.
class remote_coordinator final : public coordinator, public chain_writer {
public:
  explicit remote_coordinator(const cluster_access& to)
      : tagged_{to}, connection_{to, [this](std::size_t node) { tagged_.move_to(node); }} {}

  pending<versioned_value> get_recent_value(value key, read_options options) override {
    words command = key_command("KW.GET", key, {}, options.namespace_name);
    command.emplace_back(options.wants_time_left ? "TTL" : "VALIDITY");
    if (options.latest)
      command.emplace_back("LATEST");
    add_since(command, options.contending_since);
    const auto sent = connection_.call(std::move(command), effect::reads, options.deadline);
    const words reply = co_await sent;
    const auto validity = span_at(reply, 2);
    versioned_value found{parse_notation(reply[0]), parse_version(reply[1]), validity};
    co_return found;
  }

  pending<write_result> set_cache_value(value key, value next, pattern guard,
                                        write_options options) override {
    return write(std::move(key), std::move(next), "IF", guard == M::any() ? "" : to_notation(guard),
                 std::move(options));
  }

  pending<write_result> update_cache_value(value key, value next, version basis,
                                           write_options options) override {
    return write(std::move(key), std::move(next), "VERSION", to_string(basis), std::move(options));
  }

  pending<write_result> write_chain(value key, value next, version basis, write_options options,
                                    std::size_t steps) override {
    return write(std::move(key), std::move(next), "VERSION", to_string(basis), std::move(options),
                 steps);
  }

  pending<updates_result> update_cache_values(std::vector<key_update> updates,
                                              write_options options) override {
    made_in_.check();
    updates_result result;
    if (updates.empty())
      co_return result;
    words command{"KW.MSET", "EXPR"};
    add_option(command, "NS", options.namespace_name);
    add_since(command, options.contending_since);
    const auto decider = decider_of(updates, options.namespace_name);
    shared_request_id own_id =
        decider && options.request_id.empty() ? ids_.next(*decider) : nullptr;
    add_option(command, "ID", own_id ? own_id->text() : options.request_id);
    for (const key_update& each : updates)
      add_step(command, each, options.expiry);
    const auto sent =
        connection_.call(std::move(command), decider ? effect::contends : effect::reads,
                         options.deadline, std::move(own_id));
    const words reply = co_await sent;
    if (reply.size() != 1 + 2 * updates.size())
      refuse_write_reply();
    result.outcome = parse_outcome(reply[0]);
    for (std::size_t i = 1; i < reply.size(); i += 2)
      result.held.push_back({parse_notation(reply[i]), parse_version(reply[i + 1])});
    co_return result;
  }

  pending<load_ticket> begin_load(value key, lease_options options) override {
    const words length{std::to_string(options.length.count())};
    words command = key_command("KW.LOAD", key, length, options.namespace_name);
    if (options.refresh_after)
      add_option(command, "REFRESH", std::to_string(options.refresh_after->count()));
    if (!options.wait)
      command.emplace_back("NOWAIT");
    const auto sent = tagged_.call(std::move(command), if_lost::repeat);
    const words reply = co_await sent;
    co_return parse_ticket(reply, {options.namespace_name, key});
  }

  pending<bool> renew_lease(load_lease held, std::chrono::milliseconds length) override {
    return use_lease(lease_command("KW.RENEW", held, std::to_string(length.count())),
                     if_lost::repeat);
  }

  pending<bool> fill(load_lease held, value loaded, expiry lasts) override {
    words command = lease_command("KW.FILL", held, checked_notation(loaded));
    add_expiry(command, {lasts.ttl});
    const auto sent = use_lease(std::move(command), if_lost::outcome_unknown);
    co_return co_await sent;
  }

  pending<void> end_lease(load_lease held, std::string failure) override {
    const auto sent =
        use_lease(failure.empty() ? lease_command("KW.RELEASE", held, {})
                                  : lease_command("KW.FAIL", held, std::move(failure)),
                  if_lost::repeat);
    co_await sent;
  }

  pending<scan_page> scan(selection wanted, scan_options options) override {
    const auto sent = tagged_.call(scan_command(wanted, options), if_lost::repeat);
    const words reply = co_await sent;
    co_return parse_page(reply);
  }

  pending<versioned_page> scan_with_versions(selection wanted, scan_options options) override {
    words command = scan_command(wanted, options);
    command.emplace_back("VERSIONS");
    const auto sent = tagged_.call(std::move(command), if_lost::repeat);
    const words reply = co_await sent;
    co_return parse_versioned_page(reply);
  }

  pending<std::uint64_t> invalidate(selection wanted, std::string namespace_name) override {
    const words start{"KW.INVALIDATE", "ALL"};
    const auto sent =
        tagged_.call(selecting_command(start, wanted, namespace_name), if_lost::outcome_unknown);
    const words reply = co_await sent;
    co_return integer_at<std::uint64_t>(reply, 0);
  }

  std::shared_ptr<event_source> watch(selection wanted, std::string namespace_name) override {
    return tagged_.watch(selecting_command({"KW.WATCH"}, wanted, namespace_name));
  }

  pending<namespace_statistics> statistics(std::string namespace_name) override {
    words command{"KW.STATS"};
    add_option(command, "NS", std::move(namespace_name));
    const auto sent = connection_.call(std::move(command), effect::reads);
    const words reply = co_await sent;
    if (reply.size() != 1)
      refuse_reply();
    co_return to_statistics(parse_notation(reply[0]));
  }

private:
  pending<bool> use_lease(words command, if_lost then) {
    const auto sent = tagged_.call(std::move(command), then);
    const words reply = co_await sent;
    co_return reply.size() == 1 && reply[0] != "void";
  }

  pending<write_result> write(value key, value next, std::string_view condition,
                              std::string argument, write_options options, std::size_t steps = 1) {
    made_in_.check();
    words command =
        key_command("KW.SET", key, words(1, checked_notation(next)), options.namespace_name);
    add_expiry(command, options.expiry);
    add_option(command, "STEPS", steps > 1 ? std::to_string(steps) : "");
    if (options.wants_time_left)
      command.emplace_back("TTL");
    const effect what = argument.empty()           ? effect::overwrites
                        : options.contending_since ? effect::contends
                                                   : effect::writes;
    add_option(command, condition, std::move(argument));
    shared_request_id own_id;
    if (options.request_id.empty())
      own_id = ids_.next(make_entry_key(options.namespace_name, encode(key)));
    add_option(command, "ID", own_id ? own_id->text() : options.request_id);
    add_since(command, options.contending_since);
    const auto sent =
        connection_.call(std::move(command), what, options.deadline, std::move(own_id));
    const words reply = co_await sent;
    co_return parse_write_reply(reply, options.wants_time_left);
  }

  process_mark made_in_;
  request_ids ids_{random_id()};
  tagged_connection tagged_;
  cluster_connection connection_;
};

} // namespace

std::shared_ptr<coordinator> connect(const std::vector<std::string>& nodes,
                                     const connect_options& options) {
  return share_threaded(std::make_unique<remote_coordinator>(cluster_access{nodes, options}));
}

} // namespace keyward

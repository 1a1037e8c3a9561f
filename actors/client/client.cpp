#include "actors/client/client.hpp"

#include "actors/client/busy.hpp"
#include "messages/values/encoding.hpp"
#include "messages/wire/request.hpp"

namespace keyward {
namespace {

using namespace std::chrono_literals;

/// A reply that is a moment late is worth more than "outcome unknown".
constexpr auto reply_grace = 1s;

local_cache<std::string, versioned_value>::options contended_keys() {
  return {.policy = "lru",
          .max_bytes = std::uint64_t{1} << 20U,
          .weigher =
              [](const std::string& key, const versioned_value& held) {
                return 256 + key.size() + encode(held.value).size();
              },
          .expire_after_write = 100ms};
}

const error& read_unanswered() {
  static const error it{errc::timed_out, "the read got no answer in time"};
  return it;
}

const error& write_unanswered() {
  static const error it{errc::outcome_unknown,
                        "the write got no answer in time; it may yet take effect"};
  return it;
}

const error& watch_not_begun() {
  static const error it{errc::timed_out, "the watch could not begin in time, because some keys' "
                                         "replicas are out of reach. See `keyward status`"};
  return it;
}

} // namespace

const error& outraced() {
  static const error it{errc::contended,
                        "other writers kept changing the key until the call's time "
                        "ran out; nothing changed"};
  return it;
}

client::client(std::shared_ptr<coordinator> source, cache_options options, executor& on,
               client_counters& counters)
    : source_{std::move(source)}, options_{std::move(options)}, executor_{on}, counters_{counters},
      random_{random_id()}, loads_{source_, options_, on, counters.calls},
      contended_{contended_keys()}, chain_writer_{dynamic_cast<chain_writer*>(source_.get())} {}

/// Sends one request, and again while the node says that it is busy or still starting.
template <class T, class Send>
pending<T> client::ask(Send send, deadline by, const error& unanswered) {
  error refusal{errc::timed_out,
                "the call's time ran out before it could be sent; nothing changed"};
  for (unsigned attempt = 0;; ++attempt) {
    co_await executor_.enter();
    const auto leave = [](executor* entered) { entered->leave(); };
    std::unique_ptr<executor, decltype(leave)> place{&executor_};
    if (executor_.closed())
      throw error{errc::closed, "the client has stopped; nothing changed"};
    if (passed(by))
      throw error{refusal};
    try {
      const pending<T> answer = executor_.adopt(send(), by + reply_grace, unanswered);
      co_return co_await answer;
    } catch (const error& cause) {
      if (!is_busy(cause.code()))
        throw;
      refusal = cause;
    }
    place.reset();
    co_await back_off(attempt + 4);
  }
}

pending<versioned_value>
client::ask_value(value key, bool latest, deadline by,
                  std::optional<std::chrono::system_clock::time_point> contending_since,
                  bool wants_time_left) {
  const read_options options{options_.namespace_name, latest, by, contending_since,
                             wants_time_left};
  const auto send = [this, key = std::move(key), options] {
    return source_->get_recent_value(key, options);
  };
  return ask<versioned_value>(send, by, read_unanswered());
}

pending<void> client::back_off(unsigned attempt) {
  const std::uint64_t most_microseconds = std::uint64_t{500} << std::min(attempt, 7U);
  return executor_.sleep(std::chrono::microseconds{random_() % most_microseconds});
}

pending<value> client::read(value key, bool latest, deadline by) {
  const auto answer = ask_value(std::move(key), latest, by);
  const versioned_value found = co_await answer;
  co_return found.value;
}

pending<write_result> client::ask_to_set(value key, value next, pattern guard, expiry lasts,
                                         deadline by, bool wants_time_left) {
  const write_options options{.namespace_name = options_.namespace_name,
                              .deadline = by,
                              .expiry = lasts,
                              .wants_time_left = wants_time_left};
  const auto send = [&] { return source_->set_cache_value(key, next, guard, options); };
  const write_result written = co_await ask<write_result>(send, by, write_unanswered());
  if (written.outcome == outcome::provisional)
    ++counters_.provisional_writes;
  co_return written;
}

pending<write_result> client::ask_to_swap(value key, value next, version basis,
                                          write_options options, std::size_t steps) {
  const deadline by = options.deadline.value();
  const auto send = [this, key = std::move(key), next = std::move(next), basis,
                     options = std::move(options), steps] {
    return steps > 1 ? chain_writer_->write_chain(key, next, basis, options, steps)
                     : source_->update_cache_value(key, next, basis, options);
  };
  return ask<write_result>(send, by, write_unanswered());
}

pending<updates_result> client::ask_to_update(std::vector<key_update> updates,
                                              write_options options, bool has_lost) {
  const deadline by = options.deadline.value();
  const auto send = [&] { return source_->update_cache_values(updates, options); };
  try {
    const auto sent = ask<updates_result>(send, by, write_unanswered());
    updates_result written = co_await sent;
    if (written.held.size() != updates.size())
      throw error{errc::outcome_unknown, "the coordinator's reply does not have every key"};
    co_return written;
  } catch (const error& cause) {
    if (has_lost && cause.code() == errc::timed_out)
      throw error{outraced()};
    throw;
  }
}

pending<value> client::set_if(value key, value next, pattern guard, expiry lasts, deadline by) {
  const auto answer = ask_to_set(std::move(key), std::move(next), std::move(guard), lasts, by);
  const write_result written = co_await answer;
  co_return written.held.value;
}

pending<updated> client::set_and_tell(value key, value next, pattern guard, expiry lasts,
                                      deadline by) {
  // Anything matches both, but only a write with the first can be provisional.
  if (guard == M::any())
    guard = M::and_();
  const auto answer =
      ask_to_set(std::move(key), std::move(next), std::move(guard), lasts, by, true);
  const write_result written = co_await answer;
  const updated result{written.outcome == outcome::applied, written.held.value,
                       written.held.version, written.held.valid_for};
  co_return result;
}

pending<outcome> client::set(value key, value next, expiry lasts, deadline by) {
  const auto answer = ask_to_set(std::move(key), std::move(next), M::any(), lasts, by);
  const write_result written = co_await answer;
  co_return written.outcome;
}

pending<scan_page> client::scan(selection wanted, std::string cursor, deadline by) {
  const auto send = [this, wanted = std::move(wanted),
                     options = scan_options{options_.namespace_name, std::move(cursor)}] {
    return source_->scan(wanted, options);
  };
  return ask<scan_page>(send, by, read_unanswered());
}

pending<versioned_page> client::scan_with_versions(selection wanted, std::string cursor,
                                                   deadline by) {
  const auto send = [this, wanted = std::move(wanted),
                     options = scan_options{options_.namespace_name, std::move(cursor)}] {
    return source_->scan_with_versions(wanted, options);
  };
  return ask<versioned_page>(send, by, read_unanswered());
}

pending<std::uint64_t> client::invalidate(selection wanted) {
  const pending<std::uint64_t> removed =
      executor_.adopt(source_->invalidate(std::move(wanted), options_.namespace_name));
  co_return co_await removed;
}

pending<std::shared_ptr<event_source>> client::watch(selection wanted, deadline by) {
  // It must not outlive its coordinator, even if an application kills this client's actor.
  struct with_source {
    std::shared_ptr<coordinator> source;
    std::shared_ptr<event_source> events;
  };
  const auto both = std::make_shared<with_source>();
  both->source = source_;
  both->events = source_->watch(std::move(wanted), options_.namespace_name);
  const std::shared_ptr<event_source> events{both, both->events.get()};
  while (true) {
    const pending<watch_event> next = executor_.adopt(events->next(), by, watch_not_begun());
    const watch_event event = co_await next;
    if (event.kind == event_kind::watching)
      co_return events;
  }
}

pending<namespace_statistics> client::node_statistics(deadline by) {
  const auto send = [this] { return source_->statistics(options_.namespace_name); };
  return ask<namespace_statistics>(send, by, read_unanswered());
}

} // namespace keyward

#include "actors/client/client.hpp"

#include "actors/client/busy.hpp"
#include "messages/values/encoding.hpp"
#include "messages/wire/request.hpp"

namespace keyward {
namespace {

using namespace std::chrono_literals;

/// A reply that is a moment late is worth more than "outcome unknown".
constexpr auto reply_grace = 1s;
constexpr std::size_t max_chain = 1024;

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

const error& updater_unfinished() {
  static const error it{errc::timed_out, "the updater did not finish in time; nothing changed"};
  return it;
}

const error& outraced() {
  static const error it{errc::contended,
                        "other writers kept changing the key until the call's time "
                        "ran out; nothing changed"};
  return it;
}

const error& watch_not_begun() {
  static const error it{errc::timed_out, "the watch could not begin in time, because some keys' "
                                         "replicas are out of reach. See `keyward status`"};
  return it;
}

/// The expiry of one write that stands for two, of which the second stores `stored`.
expiry followed_by(const expiry& first, const expiry& second, const value& stored) {
  if (stored.is_undefined())
    return {};
  if (second.ttl && !second.keep_ttl)
    return second;
  return {first.ttl ? first.ttl : second.ttl, first.keep_ttl};
}

bool passed(deadline by) {
  return std::chrono::steady_clock::now() >= by;
}

} // namespace

client::client(std::shared_ptr<coordinator> source, cache_options options, executor& on,
               client_counters& counters)
    : source_{std::move(source)}, options_{std::move(options)}, executor_{on}, counters_{counters},
      random_{random_id()}, loads_{source_, options_, on, counters.calls},
      contended_{contended_keys()} {}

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
                  std::optional<std::chrono::system_clock::time_point> contending_since) {
  const read_options options{options_.namespace_name, latest, by, contending_since};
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
                                         deadline by) {
  const write_options options{
      .namespace_name = options_.namespace_name, .deadline = by, .expiry = lasts};
  const auto send = [&] { return source_->set_cache_value(key, next, guard, options); };
  const write_result written = co_await ask<write_result>(send, by, write_unanswered());
  if (written.outcome == outcome::provisional)
    ++counters_.provisional_writes;
  co_return written;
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

pending<std::uint64_t> client::invalidate(selection wanted) {
  const pending<std::uint64_t> removed =
      executor_.adopt(source_->invalidate(std::move(wanted), options_.namespace_name));
  co_return co_await removed;
}

pending<std::shared_ptr<event_source>> client::watch(selection wanted, deadline by) {
  const auto events = source_->watch(std::move(wanted), options_.namespace_name);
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

pending<value> client::update(const value& key, updater next, pattern guard, expiry lasts,
                              deadline by) {
  update_call call{std::move(next), std::move(guard), lasts, by};
  pending<value> result = call.caller.result();
  // An asynchronous updater may be slow, or may itself update the key, so nothing waits behind it.
  if (call.next.asynchronous_) {
    run_alone(key, std::move(call));
    return result;
  }
  const auto [queue, opened] = update_queues_.try_emplace(key);
  queue->second.push_back(std::move(call));
  if (opened)
    run_queue(key);
  return result;
}

/// Updaters that wait on one key would only make each other stale, so they run as a chain, each on
/// the result of the last, and the chain is one write.
pending<void> client::run_queue(value key) {
  std::deque<update_call>& waiting = update_queues_.at(key);
  const std::string name = encode(key);
  std::optional<versioned_value> known = contended_.lookup(name);
  bool raced = known.has_value();
  while (!waiting.empty()) {
    chain run{.key = key, .queue = &waiting, .basis = known, .losses_before_turn = raced ? 0U : 1U};
    co_await run_chain(run);
    known = run.basis;
    raced = run.losses > 0;
  }
  if (raced && known)
    contended_.set(name, *known);
  else
    contended_.erase(name);
  update_queues_.erase(key);
}

pending<void> client::run_alone(value key, update_call call) {
  chain run{std::move(key)};
  run.calls.push_back(std::move(call));
  co_await run_chain(run);
}

/// Tries until every call has its answer.
pending<void> client::run_chain(chain& run) {
  run.take_joiners();
  std::exception_ptr failure;
  for (bool done = false; !done && !failure && !run.calls.empty();) {
    try {
      done = co_await try_once(run);
    } catch (const error& cause) {
      // The chain goes by its oldest call's deadline, and the younger ones still have time.
      if (cause.code() == errc::outcome_unknown || !passed(run.calls.front().by))
        failure = std::current_exception();
      else
        run.fail_expired(run.losses > 0 && cause.code() == errc::timed_out ? outraced() : cause);
    } catch (...) {
      failure = std::current_exception();
    }
  }
  if (failure)
    run.basis.reset();
  for (const update_call& call : run.calls) {
    if (failure || call.thrown)
      call.caller.set_exception(failure ? failure : call.thrown);
    else
      call.caller.set_value(call.result);
  }
}

/// Runs the chain once. Yields whether the coordinator agrees that it ran on the latest value.
pending<bool> client::try_once(chain& run) {
  const deadline by = run.calls.front().by;
  if (!run.basis) {
    run.basis = co_await ask_value(run.key, false, by);
    run.take_joiners();
  }
  const version basis = run.basis->version;
  const std::optional<value> next = co_await compute(run);
  if (!next) {
    if (!run.confirmed)
      run.basis = co_await ask_value(run.key, true, by, run.contending_since());
    run.confirmed = true;
    co_return run.basis->version == basis;
  }

  const write_options options{.namespace_name = options_.namespace_name,
                              .deadline = by,
                              .contending_since = run.contending_since(),
                              .expiry = run.lasts};
  const auto send = [&] { return source_->update_cache_value(run.key, *next, basis, options); };
  const write_result written = co_await ask<write_result>(send, by, write_unanswered());
  run.basis = written.held;
  if (written.outcome == outcome::applied)
    co_return true;

  ++run.losses;
  ++counters_.stale_retries;
  run.confirmed = !options.contending_since;
  // With a new version the best chance is now. With the same one, it is another client's turn,
  // and unless this one is now to ask for its own, it can only wait.
  if (written.held.version == basis && (options.contending_since || !run.contending_since()))
    co_await back_off(std::min(run.losses, 3U));
  run.take_joiners();
  co_return false;
}

/// Runs each call whose guard matches. Yields the last value made, if any was.
pending<std::optional<value>> client::compute(chain& run) {
  value held = run.basis->value;
  bool changed = false;
  run.lasts = {.keep_ttl = true};
  for (update_call& call : run.calls) {
    call.thrown = nullptr;
    try {
      if (matches(held, call.guard)) {
        value next;
        if (call.next.plain_) {
          next = call.next.plain_(held);
        } else {
          const auto made = call.next.asynchronous_(held);
          next = co_await executor_.adopt(made, call.by, updater_unfinished());
        }
        // Here, so that one value that is too large fails its own call and not the whole chain.
        check_value_size(encode(next));
        if (call.lasts.ttl)
          static_cast<void>(checked_span("a ttl", *call.lasts.ttl));
        run.lasts = followed_by(run.lasts, call.lasts, next);
        held = std::move(next);
        changed = true;
      }
    } catch (...) {
      call.thrown = std::current_exception();
    }
    call.result = held;
  }
  co_return changed ? std::optional{held} : std::nullopt;
}

void client::chain::take_joiners() {
  for (; queue != nullptr && !queue->empty() && calls.size() < max_chain; queue->pop_front()) {
    calls.push_back(std::move(queue->front()));
    confirmed = false;
  }
}

void client::chain::fail_expired(const error& cause) {
  std::erase_if(calls, [&](const update_call& call) {
    const bool expired = passed(call.by);
    if (expired)
      call.caller.set_error(cause);
    return expired;
  });
}

} // namespace keyward

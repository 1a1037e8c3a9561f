// Updaters: read, match, update, and again if the write comes back stale.
#include "actors/client/client.hpp"
#include "messages/values/encoding.hpp"
#include "messages/wire/request.hpp"

namespace keyward {
namespace {

const error& updater_unfinished() {
  static const error it{errc::timed_out, "the updater did not finish in time; nothing changed"};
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

} // namespace

pending<value> client::update(const value& key, updater next, pattern guard, expiry lasts,
                              deadline by) {
  const promise<value> caller;
  start_update(key, {std::move(next), std::move(guard), lasts, by, caller});
  return caller.result();
}

pending<updated> client::update_and_tell(const value& key, updater next, pattern guard,
                                         expiry lasts, deadline by) {
  const promise<updated> caller;
  start_update(key, {std::move(next), std::move(guard), lasts, by, caller});
  return caller.result();
}

void client::start_update(const value& key, update_call call) {
  // An asynchronous updater may be slow, or may itself update the key, so nothing waits behind it.
  if (call.next.asynchronous_) {
    run_alone(key, std::move(call));
    return;
  }
  const auto [queue, opened] = update_queues_.try_emplace(key);
  queue->second.push_back(std::move(call));
  if (opened)
    run_queue(key);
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
      call.fail(failure ? failure : call.thrown);
    else if (call.wants_details())
      std::get<promise<updated>>(call.caller).set_value(run.details_of(call));
    else
      std::get<promise<value>>(call.caller).set_value(call.result);
  }
}

/// Runs the chain once. Yields whether the coordinator agrees that it ran on the latest value.
pending<bool> client::try_once(chain& run) {
  const deadline by = run.calls.front().by;
  if (!run.basis) {
    run.basis = co_await ask_value(run.key, false, by);
    run.take_joiners();
  }
  const version basis = run.first_version = run.basis->version;
  const std::optional<value> next = co_await compute(run);
  if (!next) {
    if (!run.confirmed)
      run.basis =
          co_await ask_value(run.key, true, by, run.contending_since(), run.wants_details());
    run.confirmed = true;
    co_return run.basis->version == basis;
  }

  const write_options options{.namespace_name = options_.namespace_name,
                              .deadline = by,
                              .contending_since = run.contending_since(),
                              .expiry = run.lasts,
                              .wants_time_left = run.wants_details()};
  const std::size_t steps = run.wants_details() ? run.steps : 1;
  write_result written;
  try {
    const pending<write_result> writing = ask_to_swap(run.key, *next, basis, options, steps);
    written = co_await writing;
  } catch (const error& cause) {
    if (steps == 1 || cause.code() != errc::invalid_input)
      throw;
    // The cluster may be in the middle of an upgrade.
    single_steps_until_ = std::chrono::steady_clock::now() + std::chrono::seconds{10};
    co_return false;
  }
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
  const bool goes_singly =
      run.wants_details() && (chain_writer_ == nullptr || !passed(single_steps_until_));
  bool owes_time_left = false;
  run.steps = 0;
  run.lasts = {.keep_ttl = true};
  for (std::size_t i = 0; i < run.calls.size(); ++i) {
    update_call& call = run.calls[i];
    call.thrown = nullptr;
    call.has_applied = false;
    call.result = call.next.takes_number_ ? numeric(held) : held;
    try {
      if (matches(call.result, call.guard)) {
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
        const expiry lasts = followed_by(run.lasts, call.lasts, next);
        // An earlier call must not be told the time left of this one's deadline.
        if (owes_time_left &&
            (lasts.ttl != run.lasts.ttl || lasts.keep_ttl != run.lasts.keep_ttl)) {
          run.keep_first(i);
          break;
        }
        run.lasts = lasts;
        call.result = held = std::move(next);
        call.has_applied = true;
        ++run.steps;
      }
    } catch (...) {
      call.thrown = std::current_exception();
    }
    call.step = run.steps;
    owes_time_left = owes_time_left || call.wants_details();
    if (goes_singly && call.has_applied)
      run.keep_first(i + 1);
  }
  co_return run.steps > 0 ? std::optional{held} : std::nullopt;
}

void client::chain::take_joiners() {
  for (; queue != nullptr && !queue->empty() && calls.size() < max_steps_of_write;
       queue->pop_front()) {
    calls.push_back(std::move(queue->front()));
    confirmed = false;
  }
}

void client::chain::keep_first(std::size_t count) {
  for (; calls.size() > count; calls.pop_back())
    queue->push_front(std::move(calls.back()));
}

updated client::chain::details_of(const update_call& call) const {
  version as = basis->version;
  as.number -= (steps - call.step) * version_step;
  return {call.has_applied, call.result, call.step == 0 ? first_version : as,
          call.result.is_undefined() ? std::nullopt : basis->valid_for};
}

void client::chain::fail_expired(const error& cause) {
  std::erase_if(calls, [&](const update_call& call) {
    const bool expired = passed(call.by);
    if (expired)
      call.fail(std::make_exception_ptr(cause));
    return expired;
  });
}

} // namespace keyward

#include "actors/client/load_runner.hpp"

#include <keyward/notation.hpp>

#include "actors/client/busy.hpp"
#include "actors/client/cycle_search.hpp"
#include "actors/client/load_failures.hpp"
#include "actors/client/loader_threads.hpp"
#include "actors/client/near_cache.hpp"
#include "messages/text/words.hpp"
#include "messages/wire/request.hpp"

#include <iostream>

namespace keyward {
namespace {

using namespace std::chrono_literals;
using std::chrono::steady_clock;

constexpr auto busy_pause = 50ms;
/// A lease outlives the link to its holder's node by two seconds, unless it is renewed.
constexpr std::chrono::microseconds longest_renewal_period = 1s;

error cancelled() {
  return {errc::cancelled, "the call was cancelled"};
}

std::string message_of(const std::exception_ptr& failure) {
  try {
    std::rethrow_exception(failure);
  } catch (const std::exception& cause) {
    if (*cause.what() != '\0')
      return cause.what();
  } catch (...) {
    return "the loader threw something that is no std::exception";
  }
  return "the loader failed";
}

[[noreturn]] void rethrow_shared(const std::exception_ptr& thrown, const error& as_told,
                                 const load_options& options) try {
  std::rethrow_exception(thrown);
} catch (...) {
  if (options.share_exception)
    throw;
  std::throw_with_nested(as_told);
}

} // namespace

load_runner::load_runner(std::shared_ptr<coordinator> source, const cache_options& options,
                         executor& on, std::atomic<std::size_t>& calls)
    : source_{std::move(source)}, identity_{source_.get()}, options_{options}, executor_{on},
      calls_{calls} {
  if (const auto* near = dynamic_cast<const near_cache*>(source_.get()))
    identity_ = &near->source();
}

template <class T>
pending<T> load_runner::keep_client_for(pending<T> work) {
  ++calls_;
  work.then([this](const pending<T>& /*done*/) { --calls_; });
  return work;
}

/// A cancelled call ends at once, and a loader that it started goes on for the others.
pending<load_runner::entries> load_runner::get_all(shared_call call) {
  const promise<entries> first;
  const std::stop_callback on_cancel{call->cancel, [first] { first.set_error(cancelled()); }};
  keep_client_for(gather(call)).then([first](const auto& done) { first.set_from(done); });
  const pending<entries> result = executor_.adopt(first.result());
  co_return co_await result;
}

// Asking.

pending<load_runner::entries> load_runner::gather(shared_call call) {
  array& keys = call->keys;
  std::ranges::sort(keys);
  keys.erase(std::ranges::unique(keys).begin(), keys.end());
  static_cast<void>(checked_span("a lease", call->options.lease));
  if (call->options.ttl)
    static_cast<void>(checked_span("a ttl", *call->options.ttl));
  for (const value& key : keys)
    if (call->parent && call->parent->is_within(identity_, options_.namespace_name, key))
      throw cycle_at(key);
  if (keys.size() == 1)
    co_return co_await wait_or_load(call, keys.front());

  std::vector<pending<load_ticket>> tickets;
  tickets.reserve(keys.size());
  for (const value& key : keys)
    tickets.push_back(ask(call, key, false));

  entries found;
  leases missing;
  leases stale;
  std::vector<pending<entries>> parts;
  std::exception_ptr failure;
  // Some key's answer may be slow, and the leases that have come must not run out meanwhile.
  const auto granted = std::make_shared<leases>();
  const auto gathering = std::make_shared<load_context>(load_context::subject{}, nullptr);
  keep_alive(granted, call->options.lease, gathering);
  for (std::size_t i = 0; i < keys.size(); ++i) {
    try {
      const load_ticket got = co_await tickets[i];
      if (got.value && !got.value->is_undefined())
        found.emplace(keys[i], *got.value);
      if (got.lease)
        (got.value ? stale : missing).push_back(granted->emplace_back(*got.lease));
      else if (!got.value)
        parts.push_back(keep_client_for(wait_or_load(call, keys[i])));
    } catch (...) {
      failure = std::current_exception();
    }
  }
  gathering->finish();
  if (!stale.empty())
    keep_client_for(refresh(call, std::move(stale)));
  if (failure) {
    const pending<void> releasing = fail(std::move(missing), {});
    co_await releasing;
    std::rethrow_exception(failure);
  }
  if (!missing.empty())
    parts.insert(parts.begin(), load(call, std::move(missing), false));
  for (const pending<entries>& part : parts)
    found.merge(co_await part);
  co_return found;
}

pending<load_runner::entries> load_runner::wait_or_load(shared_call call, value key) {
  const pending<load_ticket> asking = ask(call, key, true);
  const load_ticket got = co_await asking;
  leases held;
  if (got.lease)
    held.push_back(*got.lease);
  if (!got.value) {
    const pending<entries> loading = load(call, std::move(held), false);
    co_return co_await loading;
  }
  if (got.lease)
    keep_client_for(refresh(call, std::move(held)));
  entries found;
  if (!got.value->is_undefined())
    found.emplace(key, *got.value);
  co_return found;
}

/// Asks again while the node says that it is busy or still starting.
pending<load_ticket> load_runner::ask(shared_call call, value key, bool wait) {
  const auto failures = load_failures::of(options_.namespace_name, key);
  for (auto patience = options_.timeout;; patience -= busy_pause) {
    try {
      const pending<load_ticket> asking = ask_once(call, key, wait);
      co_return co_await asking;
    } catch (const error& cause) {
      if (const auto thrown =
              cause.code() == errc::load_failed ? failures->find(cause.what()) : nullptr)
        rethrow_shared(thrown, cause, call->options);
      if (!is_busy(cause.code()) || patience < busy_pause)
        throw;
    }
    co_await executor_.sleep(busy_pause);
  }
}

pending<load_ticket> load_runner::ask_once(const shared_call& call, const value& key, bool wait) {
  // The answer, a cancellation or a cycle: whichever comes first decides.
  struct race {
    promise<load_ticket> outcome;
    std::atomic<bool> decided = false;
    std::stop_source abandon;

    void leave(const error& why) {
      if (decided.exchange(true))
        return;
      abandon.request_stop();
      outcome.set_error(why);
    }
  };
  const auto state = std::make_shared<race>();
  const std::stop_callback on_cancel{call->cancel, [state] { state->leave(cancelled()); }};
  const need waiting = note_need(*call, key, [state](const error& why) { state->leave(why); });

  const lease_options options{options_.namespace_name, call->options.lease,
                              call->options.refresh_after, wait, state->abandon.get_token()};
  const auto on_answer = [state,
                          source = std::weak_ptr{source_}](const pending<load_ticket>& done) {
    if (!state->decided.exchange(true))
      return state->outcome.set_from(done);
    try {
      if (const auto alive = source.lock(); alive && done.get().lease)
        static_cast<void>(alive->end_lease(*done.get().lease, {}));
    } catch (const error&) {
      return; // So there is no lease to give back.
    }
  };
  if (!state->decided)
    source_->begin_load(key, options).then(on_answer);
  const pending<load_ticket> answer = executor_.adopt(state->outcome.result());
  co_return co_await answer;
}

/// Without `give_up`, the key is one that the call is loading itself.
load_runner::need load_runner::note_need(const load_call& call, const value& key,
                                         std::function<void(const error&)> give_up) const {
  // A loader that asks for its own key, and has got this far, is asking another cache behind its
  // own.
  if (!call.parent ||
      call.parent->is_within(call.parent->loading().source, options_.namespace_name, key))
    return nullptr;
  const bool blocked = give_up != nullptr;
  need noted = std::make_shared<const load_context::need>(
      load_context::need{options_.namespace_name, key, blocked, std::move(give_up)});
  call.parent->add(noted);
  return noted;
}

// Loading.

pending<load_runner::entries> load_runner::load(shared_call call, leases held, bool refreshing) {
  load_context::subject loading{identity_, options_.namespace_name, {}};
  std::vector<need> needs;
  for (const load_lease& each : held) {
    loading.keys.push_back(each.key);
    needs.push_back(refreshing ? nullptr : note_need(*call, each.key, nullptr));
  }
  const auto context =
      std::make_shared<load_context>(std::move(loading), refreshing ? nullptr : call->parent);
  keep_alive(std::make_shared<const leases>(held), call->options.lease, context);

  entries loaded;
  std::exception_ptr failure;
  try {
    const pending<entries> running = executor_.adopt(start_loader(call, context));
    loaded = co_await running;
  } catch (...) {
    failure = std::current_exception();
  }
  context->finish();
  if (failure) {
    // Until the leases have ended, more callers may come to wait.
    std::vector<std::shared_ptr<load_failures>> noted;
    noted.reserve(held.size());
    for (const load_lease& each : held)
      noted.emplace_back(load_failures::of(options_.namespace_name, each.key))
          ->note(message_of(failure), failure);
    const pending<void> failing = fail(std::move(held), message_of(failure));
    co_await failing;
    std::rethrow_exception(failure);
  }

  std::erase_if(loaded, [&](const auto& each) {
    return each.second.is_undefined() ||
           !std::ranges::binary_search(context->loading().keys, each.first);
  });
  const bool in_background = refreshing || !call->options.wait_for_write;
  const pending<void> storing =
      keep_client_for(store(std::move(held), loaded, call->options, in_background));
  if (!in_background)
    co_await storing;
  co_return loaded;
}

pending<load_runner::entries> load_runner::start_loader(const shared_call& call,
                                                        std::shared_ptr<load_context> context) {
  if (call->load.asynchronous) {
    const load_context::scope inside{context};
    return call->load.asynchronous(context->loading().keys);
  }
  const promise<entries> result;
  // A plain pointer, so that the loader is destroyed on the client's thread and before the client
  // stops: it may hold the last copy of the cache. `load` keeps it until there is a result.
  const auto* plain = &call->load.plain;
  const auto job = [result, plain, context = std::move(context)](bool started) {
    try {
      if (!started)
        throw error{errc::overloaded, "too many plain loaders are waiting for other loads; write "
                                      "them as coroutines"};
      const load_context::scope inside{context};
      result.set_value((*plain)(context->loading().keys));
    } catch (...) {
      result.set_exception(std::current_exception());
    }
  };
  loader_threads::run(job, call->parent != nullptr);
  return result.result();
}

pending<void> load_runner::keep_alive(std::shared_ptr<const leases> held,
                                      std::chrono::milliseconds length,
                                      std::shared_ptr<load_context> context) {
  const auto renewal_period =
      std::min(std::chrono::microseconds{length} / 4, longest_renewal_period);
  deadline renew_at = steady_clock::now() + renewal_period;
  deadline search_at = steady_clock::now() + cycle_search_period;
  std::optional<pending<void>> search;
  while (true) {
    co_await executor_.sleep_until(std::min(renew_at, search_at));
    if (context->finished() || executor_.closed())
      co_return;
    const deadline now = steady_clock::now();
    if (now >= renew_at) {
      renew_at = now + renewal_period;
      // A void lease stays void, and `fill` will find that out.
      for (const load_lease& each : *held)
        static_cast<void>(source_->renew_lease(each, length));
    }
    if (now >= search_at) {
      search_at = now + cycle_search_period;
      if (!search || search->ready())
        search = search_for_cycles(source_, context);
    }
  }
}

pending<void> load_runner::refresh(shared_call call, leases held) {
  const value first = held.front().key;
  try {
    const pending<entries> loading = load(std::move(call), std::move(held), true);
    co_await loading;
  } catch (...) {
    report(first, std::current_exception());
  }
}

// Ending.

pending<void> load_runner::store(leases held, entries loaded, load_options options,
                                 bool in_background) {
  std::vector<pending<void>> fills;
  fills.reserve(held.size());
  for (const load_lease& each : held)
    fills.push_back(fill(each, loaded[each.key], options));
  std::exception_ptr refusal;
  for (std::size_t i = 0; i < held.size(); ++i) {
    try {
      co_await fills[i];
    } catch (const error& cause) {
      if (in_background)
        report(held[i].key, std::current_exception());
      else if (!is_outage(cause.code()))
        refusal = std::current_exception();
    }
  }
  if (refusal)
    std::rethrow_exception(refusal);
}

pending<void> load_runner::fill(load_lease held, value loaded, load_options options) {
  std::exception_ptr failure;
  bool outage = false;
  try {
    const pending<bool> filling = executor_.adopt(source_->fill(held, loaded, {options.ttl}));
    co_await filling;
    co_return;
  } catch (const error& cause) {
    failure = std::current_exception();
    outage = is_outage(cause.code());
  }
  // The lease may still stand, and would keep the others waiting.
  const pending<void> failing = fail({held}, outage ? "" : message_of(failure));
  co_await failing;
  std::rethrow_exception(failure);
}

/// It waits for the coordinator, so that the caller's next call does not join the failed load.
pending<void> load_runner::fail(leases held, std::string failure) {
  std::vector<pending<void>> endings;
  for (const load_lease& each : held)
    endings.push_back(executor_.adopt(source_->end_lease(each, failure)));
  for (const pending<void>& each : endings) {
    try {
      co_await each;
    } catch (const error&) {
      continue; // The lease will run out.
    }
  }
}

void load_runner::report(const value& key, const std::exception_ptr& failure) const {
  const auto tell = [&](const std::exception& cause) {
    if (options_.on_background_failure)
      options_.on_background_failure(key, cause);
    else
      std::cerr << "keyward: in the background, " + quote(to_notation(key)) +
                       " was not stored: " + quote(cause.what()) + '\n';
  };
  try {
    std::rethrow_exception(failure);
  } catch (const std::exception& cause) {
    tell(cause);
  } catch (...) {
    tell(error{errc::load_failed, message_of(failure)});
  }
}

} // namespace keyward

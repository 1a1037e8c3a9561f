// A lock is a guarded write with a ttl, as in Redis, so the two exclude each other.
#include "actors/client/client.hpp"
#include "actors/client/lock_state.hpp"

#include <fmt/core.h>

namespace keyward {
namespace {

using namespace std::chrono_literals;

constexpr auto shortest_lock = 100ms;
/// This is also how soon a holder learns that its key has been removed.
constexpr std::chrono::microseconds longest_lock_renewal_period = 5s;

/// The holder gives up a tenth early, since the cluster's clock may be corrected meanwhile.
wall_time::duration safe_span(const lock_state& held, const write_result& written) {
  return wall_time::duration{std::min(held.ttl, written.held.valid_for.value_or(held.ttl))} / 10 *
         9;
}

} // namespace

pending<std::shared_ptr<lock_state>> client::lock(value key, std::chrono::milliseconds ttl,
                                                  deadline give_up_at, std::stop_token cancel) {
  if (ttl < shortest_lock)
    throw error{errc::invalid_input,
                fmt::format("a lock's ttl must be at least 100 ms, not {} ms", ttl.count())};
  const auto held = std::make_shared<lock_state>(
      std::move(key), fmt::format("{:016x}{:016x}", random_id(), random_id()), ttl);
  std::optional<deadline> streak_ends = lock_streaks_.end_of_streak(held->key);
  if (streak_ends && passed(*streak_ends)) {
    streak_ends.reset();
    const pending<void> pausing = executor_.sleep_until(
        std::min(give_up_at, std::chrono::steady_clock::now() + lock_streaks::pause));
    co_await pausing;
  }
  for (unsigned attempt = 0;; ++attempt) {
    if (cancel.stop_requested())
      throw error{errc::cancelled, "the wait for the lock was cancelled"};
    // Even a refused write leaves a receipt, so those who wait only read.
    bool may_be_free = attempt == 0;
    if (!may_be_free) {
      const pending<value> reading = read(held->key, true, deadline_from_now());
      const value holder = co_await reading;
      may_be_free = holder.is_undefined() || holder == held->holder;
    }
    if (may_be_free) {
      const pending<bool> taking = take_lock(held);
      if (const bool is_taken = co_await taking; is_taken) {
        held->streak_ends = streak_ends.value_or(lock_streaks::end_of_new_streak(attempt > 0));
        co_return held;
      }
    }
    streak_ends.reset();
    if (std::chrono::steady_clock::now() >= give_up_at)
      co_return nullptr;
    co_await back_off(attempt + 3);
  }
}

pending<bool> client::take_lock(std::shared_ptr<lock_state> held) {
  const wall_time::duration sent_at = machine_uptime();
  const expiry lasts{held->ttl};
  const auto asking =
      ask_to_set(held->key, held->holder, M::opt(held->holder), lasts, deadline_from_now(), true);
  try {
    const write_result written = co_await asking;
    if (written.outcome != outcome::applied)
      co_return false;
    held->granted = written.held.version;
    held->begin(sent_at + safe_span(*held, written));
  } catch (const error& cause) {
    if (cause.code() == errc::outcome_unknown)
      static_cast<void>(free_lock(held, deadline_from_now()));
    throw;
  }
  // A grant that took longer than the lock lasts is of no use.
  if (held->time_left() == 0s)
    co_return false;
  keep_lock(held);
  co_return true;
}

pending<void> client::keep_lock(std::shared_ptr<lock_state> held) {
  using std::chrono::steady_clock;
  static const error too_late{errc::timed_out, "the lock was not renewed in time"};
  for (bool has_failed = false;;) {
    const auto left = held->time_left();
    const auto pause = has_failed ? std::min<wall_time::duration>(left, 20ms)
                                  : std::min(left / 3, longest_lock_renewal_period);
    const pending<void> pausing =
        executor_.sleep_until(steady_clock::now() + pause, &held->next_renewal);
    co_await pausing;
    if (held->time_left() == 0s || executor_.closed())
      break;
    const wall_time::duration sent_at = machine_uptime();
    const deadline by = steady_clock::now() + held->time_left();
    const write_options options{.namespace_name = options_.namespace_name,
                                .deadline = by,
                                .expiry = {held->ttl},
                                .wants_time_left = true};
    try {
      // It does not queue behind this client's other calls.
      const auto renewing = executor_.adopt(
          source_->set_cache_value(held->key, held->holder, held->holder, options), by, too_late);
      const write_result written = co_await renewing;
      if (written.outcome != outcome::applied)
        break;
      held->extend(sent_at + safe_span(*held, written));
      has_failed = false;
    } catch (...) {
      has_failed = true;
    }
  }
  held->end(false);
  held->lost.set_value(!held->is_released);
}

pending<bool> client::free_lock(std::shared_ptr<lock_state> held, deadline by) {
  executor_.wake_early(held->next_renewal);
  lock_streaks_.note_release(held->key, held->streak_ends);
  const auto asking = ask_to_set(held->key, undefined, held->holder, {}, by);
  const write_result written = co_await asking;
  co_return written.outcome == outcome::applied;
}

} // namespace keyward

#include "actors/client/mirror_keeper.hpp"

#include "actors/client/busy.hpp"
#include "messages/values/selecting.hpp"

namespace keyward {
namespace {

/// An event leaves out the elements of a large collection.
bool lacks_elements(const value& shown) {
  return shown.kind() == kind::tagged && shown.payload().is_undefined();
}

} // namespace

pending<std::shared_ptr<mirror_keeper>> mirror_keeper::start(client& on, selection wanted,
                                                             mirror_options bounds, deadline by) {
  const auto keeper = std::make_shared<mirror_keeper>(on, wanted, bounds);
  const auto watching = on.watch(std::move(wanted), by);
  keeper->events_ = co_await watching;
  keeper->scan_again();
  keeper->follow();
  const pending<void> scanning = keeper->first_scan_.result();
  co_await scanning;
  co_return keeper;
}

void mirror_keeper::stop(const std::exception_ptr& cause) {
  ++round_;
  events_.reset();
  entries.fail(cause);
  first_scan_.set_exception(cause);
}

pending<void> mirror_keeper::follow() {
  const auto self = shared_from_this();
  // Events that are there already are taken at once, but not so many that other calls wait.
  for (std::size_t taken = 1; events_; ++taken) {
    try {
      pending<watch_event> coming = events_->next();
      if (!coming.ready() || taken % 256 == 0)
        coming = client_.thread().adopt(coming);
      const watch_event event = co_await coming;
      if (event.is_change()) {
        const pending<void> taking = take_change(event);
        co_await taking;
      } else if (event.kind == event_kind::watching) {
        scan_again();
      } else {
        ++round_;
        entries.note_gap();
        if (!first_scan_.result().ready())
          give_up_unless_resumed(round_);
      }
    } catch (const error& cause) {
      if (cause.code() != errc::unreachable)
        stop(std::current_exception());
    } catch (...) {
      stop(std::current_exception());
    }
  }
}

pending<void> mirror_keeper::give_up_unless_resumed(std::uint64_t round) {
  const auto self = shared_from_this();
  const pending<void> waiting = client_.thread().sleep_until(client_.deadline_from_now());
  co_await waiting;
  if (round == round_)
    stop(std::make_exception_ptr(
        error{errc::timed_out, "the mirror's watch broke off during its first scan, and did not "
                               "resume in time. See `keyward status`"}));
}

bool mirror_keeper::selects(const value& held) const {
  work_budget budget;
  return lacks_elements(held) || selects_value(wanted_, held, budget);
}

pending<void> mirror_keeper::take_change(watch_event change) {
  if (!events_)
    co_return;
  versioned_entry latest{change.key, change.value, change.version};
  // If the old value should be here and is not, the scan may have seen the key go already.
  const bool may_be_behind =
      entries.is_current() && entries.find(change.key).is_undefined() && selects(change.old_value);
  if (lacks_elements(change.value) || (may_be_behind && selects(change.value))) {
    const auto reading = client_.ask_value(change.key, true, client_.deadline_from_now());
    try {
      const versioned_value found = co_await reading;
      latest = {change.key, found.value, found.version};
    } catch (const error& cause) {
      if (cause.code() != errc::too_big)
        co_return scan_again();
    }
  }
  if (!selects(latest.value))
    latest.value = undefined;
  if (events_)
    entries.note_event(latest);
}

void mirror_keeper::scan_again() {
  if (!events_)
    return;
  entries.note_gap();
  scan(++round_);
}

pending<void> mirror_keeper::scan(std::uint64_t round) {
  const auto self = shared_from_this();
  try {
    std::string cursor;
    do {
      const pending<versioned_page> reading = read_page(cursor, round);
      const versioned_page page = co_await reading;
      if (round != round_)
        co_return;
      for (const versioned_entry& each : page.entries)
        entries.note_scanned(each);
      cursor = page.cursor;
    } while (!cursor.empty());
    entries.end_scan();
    first_scan_.set_value();
  } catch (...) {
    if (round == round_)
      stop(std::current_exception());
  }
}

/// It waits for an outage to end, unless a caller is waiting for the first scan.
pending<versioned_page> mirror_keeper::read_page(std::string cursor, std::uint64_t round) {
  for (;;) {
    try {
      const auto reading = client_.scan_with_versions(wanted_, cursor, client_.deadline_from_now());
      const versioned_page page = co_await reading;
      if (page.missed > 0)
        throw error{errc::no_quorum, "some keys' replicas are out of reach. See `keyward status`"};
      co_return page;
    } catch (const error& cause) {
      if (!is_outage(cause.code()) || !first_scan_.result().ready() || round != round_)
        throw;
    }
    co_await client_.thread().sleep(std::chrono::milliseconds{200});
  }
}

} // namespace keyward

#include "tests/simulation/cache_workload.hpp"

#include <keyward/notation.hpp>

#include "actors/engine/engine_calls.hpp"
#include "messages/values/encoding.hpp"
#include "messages/values/selecting.hpp"

#include <fmt/core.h>

namespace keyward::test {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t row_count = 7;
constexpr auto lease_length = 800ms;
/// The most that a trial sets a clock back by.
constexpr auto clock_error = 2s;

entry_key key_of(const value& key) {
  return make_entry_key(cache_workload::namespace_name, encode(key));
}

/// The place of the next change that a watcher is told of.
std::size_t next_change(const std::vector<entry>& history, std::size_t after) {
  std::size_t next = after + 1;
  while (next < history.size() && history[next].content.empty() &&
         history[next - 1].content.empty())
    ++next;
  return next;
}

} // namespace

cache_workload::cache_workload(simulation& cluster, std::size_t clients) : cluster_{cluster} {
  for (std::size_t i = 0; i < row_count; ++i)
    rows_.push_back({key_of(fmt::format("row {}", i))});
  for (; clients > 0; --clients)
    begin_later();
}

void cache_workload::begin_later() {
  timeline& time = cluster_.time;
  time.after(time.up_to(80ms), [this, &time] {
    if (stopped_)
      return;
    ++busy_;
    if (watches_.size() < 8 && time.percent(1))
      watch_somewhere();
    for (watch_record& each : watches_)
      check_events(each);
    row_record& row = rows_[time.below(rows_.size())];
    if (time.percent(45))
      load(row);
    else if (time.percent(55))
      read(row);
    else
      change(row);
  });
}

void cache_workload::end_call() {
  --busy_;
  begin_later();
}

void cache_workload::send(request asked, const handler& done) {
  const node_index via = cluster_.time.below(cluster_.size());
  const auto once = [done, over = std::make_shared<bool>()](const std::optional<reply>& got) {
    if (!std::exchange(*over, true))
      done(got.value_or(failed(errc::unreachable, {})));
  };
  if (!cluster_.is_running(via))
    return once({});
  cluster_.submit(via, std::move(asked), once);
  // A process that dies before it takes the request never answers.
  cluster_.time.after(5s, [this, via, once, process = cluster_.incarnation(via)] {
    if (cluster_.incarnation(via) != process)
      once({});
  });
}

void cache_workload::check_fresh(const reply& shown, std::uint64_t at_least) {
  if (!shown.held.empty() && decode(shown.held.view())[0].as<std::uint64_t>() < at_least)
    throw violation{fmt::format("{} was shown after revision {} had been invalidated",
                                to_notation(decode(shown.held.view())), at_least)};
}

void cache_workload::read(row_record& row) {
  const node_index via = cluster_.time.below(cluster_.size());
  if (cluster_.is_running(via)) {
    const std::uint64_t process = cluster_.incarnation(via);
    cluster_.submit(via, {operation::recent_read, row.key},
                    [&row, process, before = row.shown[process]](const std::optional<reply>& got) {
                      if (!got || got->failure || got->outcome == outcome::provisional)
                        return;
                      if (got->version < before && !got->held.empty())
                        throw violation{fmt::format(
                            "a value came back, at version {}, to a node that had seen {}",
                            to_string(got->version), to_string(before))};
                      row.shown[process] = std::max(row.shown[process], got->version);
                    });
  }
  const wall_time began = wall_time{24h} + cluster_.time.now();
  send({operation::latest_read, row.key}, [this, began, floor = row.invalidated](const reply& got) {
    check_fresh(got, floor);
    if (got.lifespan && got.lifespan->expires < began - clock_error)
      throw violation{"a latest read showed an entry that had expired"};
    end_call();
  });
}

void cache_workload::load(row_record& row) {
  send(make_load(row.key, {.length = lease_length}), [this, &row](const reply& got) {
    if (got.failure || !got.lease || got.lease->state != lease_state::granted)
      return end_call();
    run_loader(row, got.lease->token, row.revision);
  });
}

void cache_workload::run_loader(row_record& row, version token, std::uint64_t revision) {
  timeline& time = cluster_.time;
  time.after(time.up_to(stopped_ ? 1ms : 200ms), [this, &time, &row, token, revision] {
    const auto finish = [this](const reply& /*got*/) { end_call(); };
    if (!stopped_ && time.percent(4))
      return end_call(); // The loader has died.
    if (time.percent(10))
      return send(make_lease_end(row.key, token, time.percent(50) ? "broken" : ""), finish);
    if (!stopped_ && time.percent(25))
      return send(
          make_renewal(row.key, token, lease_length),
          [this, &row, token, revision](const reply&) { run_loader(row, token, revision); });
    expiry lasts;
    if (time.percent(40))
      lasts.ttl = std::chrono::milliseconds{1 + time.below(800)};
    const blob loaded{encode(array{revision, ++last_name_})};
    send(make_fill(row.key, token, loaded, lasts), [this, &row, loaded](const reply& got) {
      const auto& history = cluster_.ledger.history(row.key.stored);
      const bool committed = std::ranges::count(history, loaded, &entry::content) > 0;
      if (!got.failure && committed != (got.outcome == outcome::applied))
        throw violation{"a fill's answer was not true"};
      stored_ += committed ? 1U : 0U;
      end_call();
    });
  });
}

void cache_workload::change(row_record& row) {
  const std::uint64_t revision = ++row.revision;
  const value name = decode(row.key.encoded());
  switch (cluster_.time.below(5)) {
    case 0: return invalidate(row, {});
    case 1: return invalidate(row, {.prefix = name.text()});
    case 2: return invalidate(row, {.keys = name, .where = {{"0", M::lt(revision)}}});
    default:
      send({.what = operation::write,
            .key = row.key,
            .guard = encode_guard(M::and_()),
            .id = fmt::format("delete {}", ++last_name_)},
           [this, &row, revision](const reply& got) {
             if (!got.failure)
               row.invalidated = std::max(row.invalidated, revision);
             end_call();
           });
  }
}

void cache_workload::invalidate(row_record& row, const selection& wanted) {
  const request invalidation{.what = operation::invalidate_partition,
                             .key = key_of(undefined),
                             .guard = blob{encode_selection(wanted)},
                             .partition = partition_of(row.key, cluster_.partitions())};
  send(invalidation, [this, &row, revision = row.revision](const reply& got) {
    if (!got.failure)
      row.invalidated = std::max(row.invalidated, revision);
    end_call();
  });
}

void cache_workload::watch_somewhere() {
  const node_index via = cluster_.time.below(cluster_.size());
  if (cluster_.is_running(via))
    watches_.push_back(
        {via, cluster_.incarnation(via), cluster_.watch(via, std::string{namespace_name})});
}

void cache_workload::check_events(watch_record& of) {
  while (const std::optional<watch_event> event = of.events->take()) {
    if (!event->is_change()) {
      of.complete = event->kind == event_kind::watching;
      of.places.clear();
      continue;
    }
    if (std::exchange(of.last[event->key], event->version) >= event->version)
      throw violation{"a watcher got a key's changes out of order"};
    const auto& history = cluster_.ledger.history(key_of(event->key).stored);
    const auto place = static_cast<std::size_t>(
        std::ranges::find(history, event->version, &entry::version) - history.begin());
    if (place == history.size() || history[place].content.view() != encode(event->value) ||
        history[place - 1].content.view() != encode(event->old_value) ||
        event->kind !=
            (event->value.is_undefined() ? removal_by(history[place].cause) : event_kind::set))
      throw violation{"a watcher was told of a change that was not committed so"};
    if (const auto known = of.places.find(event->key);
        known != of.places.end() && next_change(history, known->second) != place)
      throw violation{"a watcher missed a change, and was told of no gap"};
    if (of.complete)
      of.places[event->key] = place;
  }
}

void cache_workload::check() {
  for (watch_record& each : watches_) {
    check_events(each);
    if (cluster_.incarnation(each.node) != each.process)
      continue;
    if (!each.complete)
      throw violation{"a watch never recovered from its gap"};
    for (const auto& [key, place] : each.places)
      if (const auto& history = cluster_.ledger.history(key_of(key).stored);
          next_change(history, place) < history.size())
        throw violation{"a watcher never got a key's last change"};
  }
  watches_.clear();

  for (const row_record& row : rows_) {
    const auto& history = cluster_.ledger.history(row.key.stored);
    for (std::size_t i = 1; i < history.size(); ++i)
      if (!history[i].content.empty() && !history[i - 1].content.empty())
        throw violation{"two leases were valid at once: a fill replaced a value"};
    check_fresh({.held = history.back().content}, row.invalidated);
    if (history.back().lifespan)
      throw violation{"an expired entry was never removed"};
  }
  for (node_index node = 0; node < cluster_.size(); ++node)
    if (cluster_.is_running(node) &&
        cluster_.disk(node).usage_in(namespace_name).entries > max_entries)
      throw violation{"a node stays past its bound"};
}

} // namespace keyward::test

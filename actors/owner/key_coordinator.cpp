#include "actors/owner/key_coordinator.hpp"

#include "actors/owner/editor.hpp"
#include "actors/owner/receipt.hpp"
#include "actors/replication/stored_entries.hpp"
#include "messages/codec/codec.hpp"
#include "messages/formats/stored_forms.hpp"
#include "messages/values/encoding.hpp"
#include "messages/values/selecting.hpp"

#include <fmt/core.h>

namespace keyward {
namespace {

constexpr std::size_t max_result_bytes = std::size_t{64} << 20U;

wall_time time_for_deadlines(const task& work) {
  return std::max(work.now, work.request.expired_through);
}

} // namespace

void key_coordinator::decide(decision& made) {
  if (task& next = made.task; next.take_up) {
    present_ = *std::exchange(next.take_up, std::nullopt);
    lease_ = next.lease;
    turn_.reset();
  }

  try {
    remove_what_is_due(made);
    made.reply = as_reply(present_);
    dispatch(made);
    if (!made.task.request.id.empty() && !made.task.doomed)
      made.rows.push_back(make_receipt(made.task.request, made.reply, made.task.now));
  } catch (const error& cause) {
    made.reply = failed(cause.code(), cause.what());
  }
  made.turn = turn_;
  made.lease = lease_;
}

void key_coordinator::remove_what_is_due(decision& made) {
  const task& work = made.task;
  if (present_.lifespan && present_.lifespan->expires <= time_for_deadlines(work))
    remove(made, event_kind::expired, expiry_of(present_.version));
  if (lease_ && lease_->until <= work.uptime)
    lease_.reset();
  if (turn_ && turn_->until <= work.uptime)
    turn_.reset();
}

void key_coordinator::dispatch(decision& made) {
  switch (made.task.request.what) {
    case operation::recent_read:
    case operation::latest_read: return read(made);
    case operation::write: return write(made);
    case operation::edit: return edit(made);
    case operation::merge: return merge(made);
    case operation::evict: return evict(made);
    case operation::invalidate: return invalidate(made);
    case operation::amend_roster: return amend_roster(made);
    case operation::load: return load(made);
    case operation::renew_lease:
    case operation::end_lease:
    case operation::fill: return use_lease(made);
    // The work of these is done before or after the coordinator's.
    case operation::expire:
    case operation::await_lease:
    case operation::list: made.reply = {}; return;
    case operation::follow:
    case operation::invalidate_partition: break;
  }
  throw error{errc::invalid_input,
              fmt::format("a key's coordinator has no operation {}; nothing changed",
                          static_cast<unsigned>(made.task.request.what))};
}

// Values.

/// A deadline that a read moves keeps its version, so readers do not make updaters stale.
void key_coordinator::read(decision& made) {
  // The client whose turn it is has found that it has nothing to write.
  if (turn_ && made.task.request.contending_since == turn_->since)
    turn_.reset();
  const wall_time now = time_for_deadlines(made.task);
  if (!present_.lifespan || now < present_.lifespan->moves_from())
    return;
  entry touched = present_;
  touched.lifespan->note_read(now);
  store(made, std::move(touched));
}

void key_coordinator::write(decision& made) {
  made.reply.outcome = judge(made.task);
  if (made.reply.outcome != outcome::applied)
    return;
  const blob& next = made.task.request.next;
  check_room(made.task, next);
  store_value(made, next, next_stamp(made.task, next, made.task.now));
}

void key_coordinator::edit(decision& made) {
  const task& work = made.task;
  if (work.request.basis.value_or(present_.version) != present_.version) {
    made.reply.outcome = outcome::stale;
    return;
  }
  editor draft{present_.content, present_.lifespan, *work.rule, time_for_deadlines(work)};
  std::vector<edit_result> results;
  std::size_t bytes = 0;
  bool shows_value = false;
  for (const auto& step : from_bytes<std::vector<keyward::edit>>(work.request.next.view())) {
    shows_value = shows_value || step.is_read() || step.gives_old;
    bytes += results.emplace_back(draft.apply(step)).text.size();
    if (bytes > max_result_bytes)
      throw error{
          errc::too_big,
          "a transaction's replies for one key may come to at most 64 MiB; nothing changed"};
  }
  if (draft.changed()) {
    check_room(work, draft.content());
    store_value(made, draft.content(), next_stamp(work, draft.content(), work.now),
                draft.lifespan());
  } else if (shows_value) {
    read(made);
  }
  made.reply.results = blob{to_bytes(results)};
}

void key_coordinator::merge(decision& made) {
  const request& asked = made.task.request;
  // An invalidation could not see a value that was still provisional, and might have picked it.
  const blob next = asked.written <= made.task.invalidated_at ? blob{} : asked.next;
  // A merge that comes a second time finds itself there.
  if (asked.written > present_.written)
    store_value(made, next, asked.written);
  else if (asked.written != present_.written || next != present_.content)
    made.reply.outcome = outcome::provisional;
}

void key_coordinator::evict(decision& made) {
  if (made.task.request.basis != present_.version || present_.content.empty())
    made.reply = {.outcome = outcome::stale};
  else if (!made.task.rule->policy)
    made.reply = {.outcome = outcome::mismatch};
  else
    remove(made, event_kind::evicted, made.task.offered);
}

void key_coordinator::invalidate(decision& made) {
  lease_.reset();
  const selection wanted = decode_selection(made.task.request.guard.value_or(blob{}).view());
  if (selects_encoded_value(wanted, present_.content.view()))
    store_value(made, {}, next_stamp(made.task, {}, made.task.now));
}

void key_coordinator::amend_roster(decision& made) {
  const request& asked = made.task.request;
  // The founding roster is not stored, and a recovered cluster's row is still the old cluster's.
  auto before = from_bytes<roster>(asked.guard.value_or(blob{}).view());
  if (!present_.content.empty())
    if (auto stored = decode_roster_row(present_.content); stored.cluster == before.cluster)
      before = std::move(stored);
  const roster after = amend(before, from_bytes<amendment>(asked.next.view()));
  if (after != before)
    store(made,
          {entry_kind::internal, made.task.offered, made.task.now, encode_roster_row(after), {}});
}

// Leases.

void key_coordinator::load(decision& made) {
  const task& work = made.task;
  const lease_terms& terms = work.request.lease.value();
  read(made);
  const bool absent = present_.content.empty();
  if (!absent && !needs_refresh(work.request, made.reply, work.now))
    return;
  if (!lease_ && work.allowance.lease)
    lease_ = {work.offered, terms.through, terms.asker, work.uptime, work.uptime + terms.length,
              work.now};
  if (lease_ && lease_->through == terms.through && lease_->asker == terms.asker)
    made.reply.lease = {lease_state::granted, lease_->token};
  else if (absent && lease_)
    made.reply.lease = {lease_state::taken, lease_->token};
  else if (absent)
    throw error{errc::overloaded, "too many keys are being loaded. Try again shortly"};
}

void key_coordinator::use_lease(decision& made) {
  const task& work = made.task;
  const request& asked = work.request;
  if (asked.what != operation::fill)
    made.reply = {};
  if (!lease_ || lease_->token != asked.lease.value().token) {
    made.reply.outcome = outcome::stale;
    return;
  }
  if (asked.what == operation::renew_lease) {
    lease_->until = work.uptime + asked.lease->length;
    return;
  }
  const lease_news ended{lease_state::ended, lease_->token, work.uptime - lease_->granted_at};
  const wall_time began = std::exchange(lease_, std::nullopt)->began;
  if (asked.what == operation::fill)
    fill(made, began);
  else if (!asked.next.empty())
    made.for_waiters = failed(errc::load_failed, std::string{asked.next.view()});
  made.reply.lease = ended;
}

void key_coordinator::fill(decision& made, wall_time began) {
  const blob& result = made.task.request.next;
  // Unless the result is stored, those who waited would each have to load it again.
  made.for_waiters = reply{.held = result, .lease = lease_news{lease_state::shared}};
  check_room(made.task, result);
  store_value(made, result, next_stamp(made.task, result, began));
  if (!result.empty())
    made.for_waiters.reset();
}

// Storing.

void key_coordinator::check_room(const task& work, const blob& next) const {
  const auto& [stored, whole] = work.request.key;
  if (next.empty())
    return;
  const std::uint64_t size = stored_size(stored, whole, next);
  const bool adding = present_.content.empty();
  const std::uint64_t before = adding ? 0 : stored_size(stored, whole, present_.content);
  if (size > work.allowance.largest)
    throw error{errc::full,
                fmt::format("the entry takes {} bytes, and max_bytes leaves room for {} "
                            "at most; nothing changed",
                            size, work.allowance.largest)};
  if ((adding && work.allowance.entries == 0) ||
      (size > before && size - before > work.allowance.bytes))
    throw error{errc::full, fmt::format("{} is reached, and the namespace evicts nothing; nothing "
                                        "changed. Delete keys, or raise the bound",
                                        work.allowance.entries == 0 ? "max_entries" : "max_bytes")};
}

void key_coordinator::store_value(decision& made, const blob& content, wall_time written) {
  const task& work = made.task;
  const wall_time from = work.request.what == operation::merge ? written : time_for_deadlines(work);
  store_value(made, content, written,
              content.empty()
                  ? std::nullopt
                  : work.rule->lifespan_for(work.request.expiry, from, present_.lifespan));
}

// Deleting an absent key leaves a tombstone too, to outrank an earlier provisional write.
void key_coordinator::store_value(decision& made, const blob& content, wall_time written,
                                  const std::optional<lifespan>& lasts) {
  entry next{content.empty() ? entry_kind::tombstone : entry_kind::live,
             made.task.offered,
             written,
             content,
             made.task.request.key.whole,
             lasts};
  const bool replaced = !present_.content.empty();
  lease_.reset();
  store(made, std::move(next));
  made.reply.replaced = replaced ? 1 : 0;
}

/// No client asked for this, so it takes the earliest time that it can, and does not outrank a
/// provisional write that came after the value.
void key_coordinator::remove(decision& made, event_kind how, version as) {
  const wall_time written = std::max(present_.written + instant, made.task.tombstone_floor);
  store(made, {entry_kind::tombstone, as, written, {}, present_.long_key, std::nullopt, how});
}

void key_coordinator::store(decision& made, entry next) {
  present_ = std::move(next);
  made.reply = as_reply(present_);
  made.rows.push_back({made.task.request.key.stored, present_});
}

wall_time key_coordinator::next_stamp(const task& work, const blob& next, wall_time made_at) const {
  return std::max(
      {made_at, present_.written + instant, next.empty() ? work.tombstone_floor : wall_time{}});
}

outcome key_coordinator::judge(const task& work) {
  const request& asked = work.request;
  if (asked.basis) {
    const auto& since = asked.contending_since;
    if (turn_ && !(since && *since <= turn_->since))
      return outcome::stale;
    turn_.reset();
    if (*asked.basis != present_.version) {
      if (since)
        turn_ = turn{*since, work.uptime + turn::length};
      return outcome::stale;
    }
  }
  return !asked.guard || guard_matches(*asked.guard) ? outcome::applied : outcome::mismatch;
}

bool key_coordinator::guard_matches(const blob& guard) const {
  const pattern shape = decode(guard.view());
  // Equal values have equal encodings, so a plain guard needs no look inside a large value.
  return shape.is_key() ? guard == present_.content
                        : matches(decode(present_.content.view()), shape);
}

} // namespace keyward

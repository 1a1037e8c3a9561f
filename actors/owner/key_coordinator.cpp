#include "actors/owner/key_coordinator.hpp"

#include <keyward/limits.hpp>

#include "actors/owner/editor.hpp"
#include "actors/owner/read_completion.hpp"
#include "actors/owner/receipt.hpp"
#include "actors/replication/stored_entries.hpp"
#include "actors/shared/cluster_clock.hpp"
#include "messages/codec/codec.hpp"
#include "messages/formats/stored_forms.hpp"
#include "messages/values/encoding.hpp"
#include "messages/values/selecting.hpp"
#include "storage/collections/bucket_prefetch.hpp"
#include "storage/collections/whole_values.hpp"

#include <fmt/core.h>

namespace keyward {
namespace {

/// Each of a request's separate edits may copy the whole value. Once that comes to this much, the
/// rest are left for the next request.
constexpr std::size_t max_separate_bytes = std::size_t{256} << 10U;

/// Without the lead that a tombstone's stamp may have.
wall_time true_time_of(const entry& held, const task& work) {
  return held.kind == entry_kind::tombstone ? held.written - work.tombstone_lead : held.written;
}

bool shows_value(const edit& step) {
  return step.is_read() || step.gives_old || step.kind == edit_kind::script;
}

} // namespace

key_coordinator::key_coordinator(const keyward::store& disk)
    : store_{disk}, nodes_{[this](std::string_view key) { return rows_.content_of(key); }} {}

void key_coordinator::decide(decision& made) {
  if (task& next = made.task; next.take_up) {
    rows_.take_up(store_, next.call->partition, *std::exchange(next.take_up, std::nullopt));
    lease_ = next.lease;
    intent_.reset();
    turn_.reset();
  }
  rows_.note_committed(made.task.changes_committed);
  node_changes_ = {};

  try {
    made.is_repeat = repeat(made);
    if (!made.is_repeat) {
      remove_what_is_due(made);
      show(present(), made.reply);
      dispatch(made);
    }
    complete(made);
    if (const request& asked = made.task.asked();
        !made.is_repeat && !asked.id.empty() && !made.task.doomed && !asked.transaction)
      keep_receipt(made);
  } catch (const error& cause) {
    made.reply = failed(cause.code(), cause.what());
  }
  if (const request& asked = made.task.asked(); asked.transaction) {
    made.reply.is_repeat = made.is_repeat;
    if (asked.what != operation::latest_read &&
        (asked.is_read() || !asked.transaction->shows_values))
      made.reply.held = {};
  }
  made.version = present().version;
  made.change = rows_.take_change(made.task.offered.epoch);
  made.value_bytes = present().content.size();
  made.node_bytes = bytes_outside(present().content.view());
  made.turn = turn_;
  made.lease = lease_;
}

/// The owner has answered those whose first attempt was committed when they came, and lets no
/// second write of a slot through.
bool key_coordinator::repeat(decision& made) const {
  const request& asked = made.task.asked();
  if (asked.id.empty() || uses_slot(asked, made.task.level) || asked.what == operation::commit)
    return false;
  const auto kept = rows_.get(receipt_key(asked.key, asked.id));
  if (kept)
    made.reply = reply_from_receipt(*kept, asked, [this] { return as_reply(present()); });
  return kept.has_value();
}

void key_coordinator::keep_receipt(const decision& made) {
  row kept = make_receipt(made.task, made.reply);
  if (uses_slot(made.task.asked(), made.task.level))
    rows_.put_unread(kept.key, &kept.entry.value());
  else
    rows_.put(kept);
}

void key_coordinator::remove_what_is_due(decision& made) {
  const task& work = made.task;
  // An intent may have a header that still needs the nodes.
  if (present().lifespan && present().lifespan->expires <= work.time_for_deadlines &&
      !(is_header(present().content.view()) && own_intent(work)))
    remove(made, entry_cause::expiry, expiry_of(present().version));
  if (lease_ && lease_->until <= work.uptime)
    lease_.reset();
  if (turn_ && turn_->until <= work.uptime)
    turn_.reset();
}

void key_coordinator::dispatch(decision& made) {
  const request& asked = made.task.asked();
  switch (asked.what) {
    case operation::recent_read:
    case operation::fresh_read: return read(made);
    case operation::latest_read: return asked.transaction ? read_in_transaction(made) : read(made);
    case operation::write: return asked.transaction ? prepare(made) : write(made);
    case operation::edit: return asked.transaction ? prepare(made) : edit(made);
    case operation::confirm: return confirm(made);
    case operation::commit:
    case operation::abort: return decide_transaction(made);
    case operation::apply_intent: end_intent(made, true); return;
    case operation::drop_intent: end_intent(made, false); return;
    case operation::erase_verdict:
    case operation::retire_verdict: return end_verdict(made);
    case operation::merge: return merge(made);
    case operation::evict: return evict(made);
    case operation::invalidate: return invalidate(made);
    case operation::amend_roster: return amend_roster(made);
    case operation::load: return load(made);
    case operation::renew_lease:
    case operation::end_lease:
    case operation::fill: return use_lease(made);
    case operation::expire: return retime(made);
    // The work of these is done before or after the coordinator's.
    case operation::await_lease:
    case operation::hold:
    case operation::release:
    case operation::list: made.reply = {}; return;
    case operation::follow:
    case operation::await_freshness:
    case operation::count_intents:
    case operation::survey:
    case operation::invalidate_partition: break;
  }
  throw error{errc::invalid_input,
              fmt::format("a key's coordinator has no operation {}; nothing changed",
                          static_cast<unsigned>(asked.what))};
}

/// It may throw, so it must read nothing for a task that has stored a value.
void key_coordinator::complete(decision& made) const {
  const task& work = made.task;
  const request& asked = work.asked();
  reply& given = made.reply;
  if (!asked.reads_with_edits() && !(is_header(given.held.view()) && asked.needs_whole_value()))
    return;
  if (asked.transaction && !asked.is_read())
    given.held = whole_if_within(max_value_bytes, given.held, nodes_);
  else if (asked.what == operation::write && given.outcome == outcome::applied)
    given.held = asked.next;
  else
    complete_reply(given, asked, nodes_, *work.rule, work.time_for_deadlines);
}

// Values.

/// A deadline that a read moves keeps its version, so readers do not make updaters stale.
void key_coordinator::read(decision& made) {
  // The client whose turn it is has found that it has nothing to write.
  end_own_turn(made.task);
  const wall_time now = made.task.time_for_deadlines;
  if (!present().lifespan || now < present().lifespan->moves_from())
    return;
  entry touched = present();
  touched.lifespan->note_read(now);
  store(made, std::move(touched));
}

/// Like a read that moves a deadline, it keeps the version.
void key_coordinator::retime(decision& made) {
  const task& work = made.task;
  if (work.rule->retimed && !present().content.empty()) {
    entry retimed = present();
    retimed.lifespan =
        work.rule->brought_up_to_date(retimed.lifespan, retimed.written, work.time_for_deadlines);
    if (retimed.lifespan != present().lifespan)
      store(made, std::move(retimed));
  }
  made.reply = {};
}

void key_coordinator::write(decision& made) {
  made.reply.outcome = judge(made.task);
  if (made.reply.outcome != outcome::applied)
    return;
  const blob next = spread_next(made.task);
  check_room(made.task, present().content, next);
  store_value(made, next, next_stamp(made.task, next, made.task.now));
}

void key_coordinator::edit(decision& made) {
  const task& work = made.task;
  if (!is_at_basis(work)) {
    made.reply.outcome = outcome::stale;
    return;
  }
  const auto edits = from_bytes<std::vector<keyward::edit>>(work.asked().next.view());
  if (work.asked().separate_edits > 0)
    return edit_separately(made, edits);

  prefetch_for(work, edits);
  editor copy{present().content, present().lifespan, *work.rule,
              work.asked().edits_at.value_or(work.time_for_deadlines), &nodes_};
  const std::vector<edit_result> results = copy.apply_all(edits);
  if (copy.changed())
    store_edited(made, copy, present().content, work.offered);
  else if (std::ranges::any_of(edits, shows_value))
    read(made);
  made.reply.results = blob{to_bytes(results)};
}

void key_coordinator::prefetch_for(const task& work, std::span<const keyward::edit> next) const {
  bucket_prefetch ahead{work.call->partition, bucket_layout::of(present().content.view())};
  for (const keyward::edit& step : next.first(std::min(next.size(), prefetch_group)))
    ahead.add(step);
  ahead.start(store_);
}

/// A run of edits of a large collection is stored once, or each would store its upper nodes again.
void key_coordinator::edit_separately(decision& made, const std::vector<keyward::edit>& edits) {
  const task& work = made.task;
  const blob before = present().content;
  std::vector<edit_result> results;
  results.reserve(edits.size());
  std::size_t finished = 0;
  std::size_t bytes = 0;
  std::optional<editor> copy;
  try {
    for (version as = work.offered; const keyward::edit& step : edits) {
      if (results.size() % prefetch_group == 0)
        prefetch_for(work, std::span{edits}.subspan(results.size()));
      if (!copy)
        copy.emplace(present().content, present().lifespan, *work.rule, work.time_for_deadlines,
                     &nodes_);
      if (step.is_read())
        ++(copy->exists() ? made.reply.hits : made.reply.misses);
      const bool is_script = step.kind == edit_kind::script;
      const edit_result& result = results.emplace_back(
          is_script ? copy->apply_script(step, work.asked().key, *work.run_script)
                    : copy->apply(step));
      if (is_script && script_needs_transaction(result))
        break;
      // A script's step takes about as long as a few bytes do.
      bytes += result.text.size() + (copy->is_large() ? 0 : present().content.size()) +
               (is_script ? static_cast<std::size_t>(result.number) : 0);
      const bool is_last = bytes > max_separate_bytes || results.size() == edits.size() ||
                           results.size() == work.asked().separate_edits;
      // A script may have to be undone, and must then take no other edit with it.
      if (is_last || !copy->is_large() || is_script ||
          edits[results.size()].kind == edit_kind::script) {
        if (copy->changed() || step.is_plain_write())
          store_edited(made, *copy, before, as);
        else if (shows_value(step))
          read(made);
        copy.reset();
        finished = results.size();
      }
      if (is_last)
        break;
      as.number += version_step;
    }
  } catch (const error&) {
    // The rest fail by themselves, in the next request.
    if (finished == 0)
      throw;
    results.resize(finished);
  }
  made.reply.results = blob{to_bytes(results)};
}

void key_coordinator::merge(decision& made) {
  const request& asked = made.task.asked();
  const merge_facts facts = made.task.merge ? *made.task.merge : merge_facts{};
  const bool is_absent = facts.when_absent && facts.when_absent->version == present().version;
  const entry& rival = is_absent ? *facts.when_absent : present();
  const bool was_seen = asked.basis == rival.version || asked.basis == expiry_of(rival.version);
  const wall_time rivals_time = true_time_of(rival, made.task);
  const bool is_later = asked.written > rivals_time && rival.cause != entry_cause::guarded;
  const bool outranks = (was_seen || is_later) && !facts.is_unrankable;
  // A value that an invalidation would have removed has still replaced the one before it.
  const blob next = facts.is_invalidated ? blob{} : asked.next;
  if (outranks) {
    const bool keeps_order = !is_from_future(rivals_time, made.task.now);
    const wall_time stamp =
        keeps_order ? std::max(asked.written, rivals_time + instant) : asked.written;
    store_value(made, next.empty() ? next : spread_next(made.task),
                next.empty() ? std::max(stamp + made.task.tombstone_lead, facts.purged_through)
                             : stamp);
  }
  // A merge that comes a second time finds itself there.
  const bool is_there =
      outranks ||
      (asked.written == true_time_of(present(), made.task) &&
       (next == present().content || (is_header(present().content.view()) &&
                                      type_of(next.view()) == type_of(present().content.view()))));
  if (!is_there || facts.is_invalidated)
    made.reply.outcome = outcome::provisional;
}

void key_coordinator::evict(decision& made) {
  if (made.task.asked().basis != present().version || present().content.empty())
    made.reply = {.outcome = outcome::stale};
  else if (!made.task.rule->policy)
    made.reply = {.outcome = outcome::mismatch};
  else
    remove(made, entry_cause::eviction, made.task.offered);
}

void key_coordinator::invalidate(decision& made) {
  lease_.reset();
  const selection wanted = decode_selection(made.task.asked().guard.value_or(blob{}).view());
  if (work_budget budget; !selects_content(wanted, present().content, nodes_, budget))
    return;
  // The invalidation's mark says which provisional writes it voids, so the tombstone need not.
  store_value(made, {}, next_stamp(made.task, {}, wall_time{}));
}

void key_coordinator::amend_roster(decision& made) {
  const request& asked = made.task.asked();
  // The founding roster is not stored, and a recovered cluster's row is still the old cluster's.
  roster before = *made.task.roster;
  if (!present().content.empty())
    if (auto stored = decode_roster_row(present().content); stored.cluster == before.cluster)
      before = std::move(stored);
  const roster after = amend(before, from_bytes<amendment>(asked.next.view()), made.task.now);
  if (after != before)
    store(made,
          {entry_kind::internal, made.task.offered, made.task.now, encode_roster_row(after), {}});
  else if (present().content.empty())
    made.reply.held = encode_roster_row(after);
}

// Leases.

void key_coordinator::load(decision& made) {
  const task& work = made.task;
  const lease_terms& terms = work.asked().lease.value();
  read(made);
  const bool absent = present().content.empty();
  if (!absent && !needs_refresh(work.asked(), made.reply, work.now))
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
  const request& asked = work.asked();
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
  const blob& result = made.task.asked().next;
  // Unless the result is stored, those who waited would each have to load it again.
  made.for_waiters = reply{.held = result, .lease = lease_news{lease_state::shared}};
  const blob next = spread_next(made.task);
  check_room(made.task, present().content, next);
  store_value(made, next, next_stamp(made.task, result, began));
  if (!result.empty())
    made.for_waiters.reset();
}

// Storing.

void key_coordinator::check_room(const task& work, const blob& held, const blob& next) {
  const auto& [stored, whole] = work.asked().key;
  if (next.empty())
    return;
  const std::uint64_t size = stored_size(stored, whole, next);
  const bool adding = held.empty();
  const std::uint64_t before = adding ? 0 : stored_size(stored, whole, held);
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

blob key_coordinator::spread_next(const task& work) {
  return spread_if_large(work.asked().next, work.offered, node_changes_.writes);
}

void key_coordinator::store_edited(decision& made, editor& copy, const blob& held, version as) {
  const task& work = made.task;
  const blob next = copy.save(as, node_changes_);
  check_room(work, held, next);
  // A counter stays guarded when it is given a deadline.
  const bool guarded =
      work.asked().basis ||
      copy.is_guarded().value_or(copy.changed() && present().cause == entry_cause::guarded);
  store_value(made, next, next_stamp(work, next, work.now), copy.lifespan(), as, guarded);
}

void key_coordinator::store_value(decision& made, const blob& content, wall_time written) {
  const task& work = made.task;
  const wall_time from = work.asked().what == operation::merge ? written : work.time_for_deadlines;
  store_value(made, content, written,
              content.empty()
                  ? std::nullopt
                  : work.rule->lifespan_for(work.asked().expiry, from, present().lifespan),
              work.offered, work.asked().is_guarded_write());
}

// Deleting an absent key leaves a tombstone too, to outrank an earlier provisional write.
void key_coordinator::store_value(decision& made, const blob& content, wall_time written,
                                  const std::optional<lifespan>& lasts, version as, bool guarded) {
  const bool replaced = !present().content.empty();
  made.reply.replaced = replaced ? 1 : 0;
  if (const request& asked = made.task.asked(); asked.prepares()) {
    intended_ = {content, lasts, guarded || asked.transaction->is_guarded,
                 std::exchange(node_changes_, {})};
    return;
  }
  entry next{content.empty() ? entry_kind::tombstone : entry_kind::live,
             as,
             written,
             content,
             made.task.asked().key.whole,
             lasts,
             guarded && made.task.level >= level_2 ? entry_cause::guarded : entry_cause::plain};
  made.has_stored_value = made.has_stored_value || !content.empty();
  lease_.reset();
  store(made, std::move(next));
}

/// No client asked for this, so it takes the earliest time that it can, and does not outrank a
/// provisional write that came after the value.
void key_coordinator::remove(decision& made, entry_cause how, version as) {
  const wall_time written = next_stamp(made.task, {}, wall_time{});
  store(made, {entry_kind::tombstone, as, written, {}, present().long_key, std::nullopt, how});
}

void key_coordinator::store(decision& made, entry next) {
  const blob header = present().kind == entry_kind::live && is_header(present().content.view())
                          ? present().content
                          : blob{};
  rows_.put_own(made.task.asked().key.stored, std::move(next));
  if (!header.empty() || !node_changes_.writes.empty())
    store_nodes(made.task, header);
  show(present(), made.reply);
}

/// They follow their entry in its change, and have its version. `replaced` is empty, or a header.
void key_coordinator::store_nodes(const task& work, const blob& replaced) {
  auto& [writes, hands_over] = node_changes_;
  if (!replaced.empty() && !hands_over) {
    const auto old = collection_header::decode(replaced.view());
    if (const std::string_view next = present().content.view();
        !is_header(next) || collection_header::decode(next).generation != old.generation)
      drop_nodes(old, writes);
  }
  std::size_t bytes = 0;
  for (const auto& [key, elements] : writes)
    bytes += 48 + elements.size();
  rows_.reserve(bytes);
  for (const auto& [key, elements] : writes) {
    if (elements.empty())
      rows_.put_unread(key, nullptr);
    else
      rows_.put(key, {entry_kind::internal, present().version, work.now, elements, {}});
  }
  node_changes_ = {};
}

// A stamp from the future is not passed on, or one wrong clock would spoil the key for good. Only a
// tombstone must follow the purge mark wherever that is.
wall_time key_coordinator::next_stamp(const task& work, const blob& next, wall_time made_at) const {
  const wall_time last = true_time_of(present(), work);
  const wall_time stamp =
      std::max(made_at, is_from_future(last, work.now) ? work.now : last + instant);
  return next.empty() ? std::max(stamp + work.tombstone_lead, work.tombstone_floor) : stamp;
}

outcome key_coordinator::judge(const task& work) {
  const request& asked = work.asked();
  if (asked.basis) {
    const auto& since = asked.contending_since;
    if (turn_ && !(since && *since <= turn_->since))
      return outcome::stale;
    turn_.reset();
    const bool is_stale = !is_at_basis(work);
    // A transaction that is stale elsewhere will need this key too.
    if (since && (is_stale || asked.transaction))
      turn_ = turn{*since, work.uptime + turn::length};
    if (is_stale)
      return outcome::stale;
  }
  return !asked.guard || guard_matches(*asked.guard) ? outcome::applied : outcome::mismatch;
}

bool key_coordinator::is_at_basis(const task& work) const {
  return work.asked().basis.value_or(present().version) == present().version ||
         (present().content.empty() && work.absent_at == present().version);
}

void key_coordinator::end_own_turn(const task& work) {
  if (turn_ && work.asked().contending_since == turn_->since)
    turn_.reset();
}

bool key_coordinator::guard_matches(const blob& guard) const {
  if (is_empty_guard(guard))
    return true;
  const pattern shape = decode(guard.view());
  // Equal values have equal encodings, so a plain guard needs no look inside a large value.
  return shape.is_key() ? guard == present().content
                        : matches(decode(whole_value(present().content, nodes_).view()), shape);
}

} // namespace keyward

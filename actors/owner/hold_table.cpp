#include "actors/owner/hold_table.hpp"

namespace keyward {
namespace {

/// A request stops waiting this long before its deadline, so that it can be told truly that it had
/// no effect.
constexpr ticks time_to_refuse = in_ticks(std::chrono::seconds{1});

bool only_looks(const request& asked) noexcept {
  return asked.is_read() && asked.what != operation::hold && asked.what != operation::expire;
}

bool ignores_holds(const request& asked) noexcept {
  return asked.ends_transaction() || asked.what == operation::renew_lease ||
         asked.what == operation::end_lease;
}

reply key_is_held(const request& asked) {
  return failed(asked.transaction ? errc::contended : errc::overloaded,
                "a transaction holds the key; nothing changed. Try again shortly");
}

} // namespace

bool hold_table::admits_among_holds(const shared_call& asking) {
  const request& asked = asking->asked;
  if (asked.what == operation::list)
    return admits_listing(asking);
  const slot* found = find(asked.key.stored, asking->hash);
  if (found == nullptr || ignores_holds(asked))
    return true;
  hold& held = *found->held;
  if ((asked.transaction && asked.transaction->of.id == held.holder) ||
      (held.reached == stage::held && only_looks(asked)))
    return true;
  if (!asked.transaction || held.rank < asked.transaction->waits_below)
    held.waiting.push_back(asking);
  else
    concluded_.push_back(answered_with(asking, key_is_held(asked)));
  return false;
}

/// It waits for the intents that were there when it came, whose transactions may have committed.
bool hold_table::admits_listing(const shared_call& asking) {
  const std::uint64_t through = asking->waits_through.value_or(last_number_);
  asking->waits_through = through;
  hold* ahead = nullptr;
  holds_.for_each([&](const slot& each) {
    if (each.held->partition == asking->partition && each.held->reached == stage::prepared &&
        each.held->number <= through)
      ahead = each.held.get();
  });
  if (ahead != nullptr)
    ahead->waiting.push_back(asking);
  return ahead == nullptr;
}

std::size_t hold_table::take(task& work) {
  const request& asked = work.asked();
  const transaction_header& of = asked.transaction.value().of;
  const slot* found = find(asked.key.stored, work.call->hash);
  if (asked.what != operation::hold && !asked.prepares())
    return found != nullptr && found->held->holder == of.id ? found->held->bytes : 0;

  hold& held = found != nullptr ? *found->held
                                : add(work.call->partition, asked.key.stored, work.call->hash, of);
  held.lapses_at = context_.now + static_cast<ticks>(of.patience / tick_length);
  if (asked.prepares()) {
    held.reached = stage::preparing;
    resize(held, work.call->footprint);
    held.reserved = std::exchange(work.reserved, {});
  }
  return held.bytes;
}

store_usage hold_table::note(const decision& made) {
  const request& asked = made.task.asked();
  slot* found = find(asked.key.stored, made.task.call->hash);
  if (found == nullptr || found->held->holder != asked.transaction.value().of.id)
    return {};
  hold& held = *found->held;
  const bool lets_go = asked.what == operation::confirm || asked.what == operation::release ||
                       asked.what == operation::drop_intent;
  if (made.intent == intent_change::made) {
    held.reached = stage::prepared;
    resize(held, made.change.value().footprint());
    return {};
  }
  const bool is_over = made.intent == intent_change::ended || asked.prepares() ||
                       (lets_go && held.reached == stage::held);
  if (!is_over)
    return {};
  const store_usage reserved = held.reserved;
  end(*found);
  return reserved;
}

void hold_table::inherit(partition_id partition, std::string key, const transaction_header& of) {
  const std::uint64_t hash = hash_of(key);
  hold& held = add(partition, std::move(key), hash, of);
  held.reached = stage::prepared;
  // A listing may have begun to wait under an earlier epoch.
  held.number = 0;
}

void hold_table::drop(partition_id partition) {
  std::vector<const hold*> dropped;
  holds_.for_each([&](const slot& each) {
    if (each.held->partition == partition)
      dropped.push_back(each.held.get());
  });
  for (const hold* each : dropped) {
    quota_.release(each->key, each->reserved);
    slot& where = *find(each->key, hash_of(each->key));
    for (shared_call& waiting : where.held->waiting)
      concluded_.push_back({std::move(waiting)});
    resize(*where.held, 0);
    holds_.erase(where);
  }
}

void hold_table::tick() {
  std::vector<const hold*> lapsed;
  holds_.for_each([&](const slot& each) {
    refuse_overdue(*each.held);
    if (each.held->reached == stage::held && each.held->lapses_at <= context_.now)
      lapsed.push_back(each.held.get());
  });
  for (const hold* each : lapsed)
    end(*find(each->key, hash_of(each->key)));
}

void hold_table::refuse_overdue(hold& in) {
  std::erase_if(in.waiting, [this](const shared_call& each) {
    const bool is_overdue = each->is_finished || each->deadline <= context_.now + time_to_refuse;
    if (is_overdue)
      concluded_.push_back(answered_with(each, key_is_held(each->asked)));
    return is_overdue;
  });
}

hold_table::slot* hold_table::find(std::string_view key, std::uint64_t hash) {
  return holds_.find(tag_of(hash), [key](const slot& each) { return each.held->key == key; });
}

hold_table::hold& hold_table::add(partition_id partition, std::string key, std::uint64_t hash,
                                  const transaction_header& of) {
  auto made =
      std::make_unique<hold>(hold{std::move(key), partition, of.id, of.rank, ++last_number_});
  return *holds_.insert({tag_of(hash), std::move(made)}).held;
}

void hold_table::resize(hold& held, std::size_t bytes) noexcept {
  bytes_ += bytes - std::exchange(held.bytes, bytes);
}

// What takes no hold goes first, since it holds up nobody. Then come the oldest transactions.
void hold_table::end(slot& over) {
  std::vector<shared_call>& waiting = over.held->waiting;
  std::erase_if(waiting, [](const shared_call& each) { return each->is_finished; });
  std::ranges::stable_sort(waiting, {}, [](const shared_call& each) {
    const request& asked = each->asked;
    return !asked.transaction || only_looks(asked)
               ? 0
               : asked.transaction->of.rank % transaction_header::later_attempt;
  });
  std::ranges::move(waiting, std::back_inserter(called_));
  resize(*over.held, 0);
  holds_.erase(over);
}

} // namespace keyward

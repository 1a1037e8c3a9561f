// A key's coordinator's part in transactions over several keys. See `transaction.hpp`.

#include "actors/owner/key_coordinator.hpp"
#include "messages/codec/codec.hpp"

namespace keyward {
namespace {

const transaction_header& header_of(const decision& made) {
  return made.task.asked().transaction.value().of;
}

row verdict_row(const task& work, entry_kind kind, const verdict& reached) {
  return {verdict_key(reached.of.id),
          entry{kind, work.offered, work.now, blob{to_bytes(reached)}, {}}};
}

} // namespace

// Its memory is used again for each key.
std::string_view key_coordinator::key_of_intent(const task& work) {
  return intent_key_.assign(1, intent_prefix).append(work.asked().key.stored);
}

std::optional<intent>& key_coordinator::own_intent(const task& work) {
  if (!intent_) {
    std::optional<intent> found;
    store_.inspect(work.call->partition, key_of_intent(work),
                   [&found](const entry_view& held) { found = from_bytes<intent>(held.content); });
    intent_ = std::move(found);
  }
  return *intent_;
}

void key_coordinator::prepare(decision& made) {
  const task& work = made.task;
  const request& asked = work.asked();
  const transaction_header& of = header_of(made);
  if (of.decider.view() == asked.key.stored && rows_.get(verdict_key(of.id)))
    throw error{errc::contended, "the transaction took too long; nothing changed"};
  intended_.reset();
  if (asked.what == operation::write)
    write(made);
  else
    edit(made);
  if (made.reply.outcome != outcome::applied)
    return;
  writer content;
  content(*intent_.emplace(intent{of, std::exchange(intended_, std::nullopt)}));
  const entry stored{entry_kind::internal, work.offered, work.now, blob{content.view()},
                     asked.key.whole};
  rows_.put_unread(key_of_intent(work), &stored);
  made.intent = intent_change::made;
}

void key_coordinator::read_in_transaction(decision& made) {
  read(made);
  const request& asked = made.task.asked();
  // Only a transaction that asks for turns is made to wait for them.
  if (asked.contending_since)
    made.reply.outcome = judge(made.task);
  else if (!is_at_basis(made.task))
    made.reply.outcome = outcome::stale;
  else if (asked.guard && !guard_matches(*asked.guard))
    made.reply.outcome = outcome::mismatch;
}

void key_coordinator::confirm(decision& made) {
  if (!is_at_basis(made.task))
    made.reply.outcome = outcome::stale;
  end_own_turn(made.task);
}

// The value gets its version and its stamp now, so that they follow any purge since the intent.
bool key_coordinator::end_intent(decision& made, bool applies) {
  const task& work = made.task;
  std::optional<intent>& own = own_intent(work);
  if (!own || own->of.id != header_of(made).id)
    return false;
  auto next = std::move(own->next);
  own.reset();
  if (applies && next) {
    node_changes_ = std::move(next->nodes);
    store_value(made, next->content, next_stamp(work, next->content, work.now), next->lifespan,
                work.offered, next->is_guarded);
  }
  if (applies)
    end_own_turn(work);
  rows_.put_unread(key_of_intent(work), nullptr);
  made.intent = intent_change::ended;
  return true;
}

void key_coordinator::decide_transaction(decision& made) {
  const task& work = made.task;
  const transaction_header& of = header_of(made);
  const bool commits = work.asked().what == operation::commit;
  if (const auto earlier = rows_.get(verdict_key(of.id))) {
    const bool is_committed = from_bytes<verdict>(earlier->content.view()).is_committed;
    made.reply.outcome = is_committed ? outcome::applied : outcome::stale;
    return;
  }
  auto partitions = commits ? from_bytes<std::vector<partition_id>>(work.asked().next.view())
                            : std::vector<partition_id>{};
  const bool had_intent = end_intent(made, commits);
  if (commits && had_intent) {
    rows_.put(verdict_row(work, entry_kind::internal, {of, true, std::move(partitions)}));
    if (!work.asked().id.empty() && !work.has_receipt)
      keep_receipt(made);
    return;
  }
  made.reply.outcome = outcome::stale;
  // The intent may still be on its way here, and must then be refused.
  if (!commits && !had_intent)
    rows_.put(verdict_row(work, entry_kind::receipt, {of}));
}

void key_coordinator::end_verdict(decision& made) {
  std::string key = verdict_key(header_of(made).id);
  const auto stored = rows_.get(key);
  if (!stored || stored->kind != entry_kind::internal)
    return;
  if (made.task.asked().what == operation::erase_verdict)
    rows_.erase(std::move(key));
  else
    rows_.put(verdict_row(made.task, entry_kind::receipt, {header_of(made), true}));
}

} // namespace keyward

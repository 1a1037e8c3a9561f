#include "actors/shard/key_coordinator.hpp"

#include "actors/replication/stored_entries.hpp"
#include "actors/shard/receipt.hpp"
#include "messages/protocol/codec.hpp"
#include "messages/values/encoding.hpp"

namespace keyward {

decision key_coordinator::decide(task next) {
  if (next.take_up) {
    present_ = *std::exchange(next.take_up, std::nullopt);
    turn_.reset();
  }
  decision made{std::move(next), as_reply(present_), {}, {}};
  try {
    if (made.task.request.what == operation::amend_roster)
      amend_roster(made);
    else if (!made.task.request.is_read())
      write(made);
  } catch (const error& cause) {
    made.reply = failed(cause.code(), cause.what());
  }
  if (turn_)
    made.busy_until = turn_->until;
  return made;
}

void key_coordinator::write(decision& made) {
  const task& work = made.task;
  const request& asked = work.request;
  const bool merging = asked.what == operation::merge;
  // A merge that comes a second time finds itself there.
  if (merging && asked.written == present_.written && asked.next == present_.content)
    return;
  made.reply.outcome = judge(asked, work.now);

  // Deleting an absent key leaves a tombstone too, to outrank an earlier provisional write.
  if (made.reply.outcome == outcome::applied) {
    if (!work.room && !merging && asked.next.size() > present_.content.size())
      throw error{errc::full, "the node holds as much as max_bytes allows; nothing changed. Delete "
                              "keys, or raise the limit"};
    store(made, asked.next.empty() ? entry_kind::tombstone : entry_kind::live, asked.next,
          merging ? asked.written : std::max(work.now, present_.written + wall_time::duration{1}));
  }
  if (!asked.id.empty())
    made.rows.push_back(make_receipt(asked, made.reply, work.now));
}

void key_coordinator::amend_roster(decision& made) {
  const request& asked = made.task.request;
  // The founding roster is not stored, and a recovered cluster's row is still the old cluster's.
  auto before = from_bytes<roster>(asked.guard.value_or(blob{}).view());
  if (!present_.content.empty())
    if (auto stored = from_bytes<roster>(present_.content.view()); stored.cluster == before.cluster)
      before = std::move(stored);
  const roster after = amend(before, from_bytes<amendment>(asked.next.view()));
  if (after != before)
    store(made, entry_kind::internal, blob{to_bytes(after)}, made.task.now);
}

void key_coordinator::store(decision& made, entry_kind kind, blob content, wall_time written) {
  const entry_key& key = made.task.request.key;
  const bool replaced = !present_.content.empty();
  present_ = {kind, made.task.offered, written, std::move(content), key.whole};
  made.reply = as_reply(present_);
  made.reply.replaced = replaced;
  made.rows.push_back({key.stored, present_});
}

outcome key_coordinator::judge(const request& asked, wall_time now) {
  if (asked.what == operation::merge)
    return asked.written > present_.written ? outcome::applied : outcome::provisional;
  if (turn_ && turn_->until <= now)
    turn_.reset();
  if (asked.basis) {
    const auto& since = asked.contending_since;
    if (turn_ && !(since && *since <= turn_->since))
      return outcome::stale;
    turn_.reset();
    if (*asked.basis != present_.version) {
      if (since)
        turn_ = turn{*since, now + turn_length};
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

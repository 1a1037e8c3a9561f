#include "actors/shard/key_coordinator.hpp"

#include "actors/shard/receipt.hpp"
#include "messages/values/encoding.hpp"

namespace keyward {

decision key_coordinator::decide(task next) {
  if (next.take_up) {
    present_ = *std::exchange(next.take_up, std::nullopt);
    turn_.reset();
  }
  decision made{std::move(next), {.held = present_.content, .version = present_.version}, {}, {}};
  try {
    if (made.task.request.what == operation::write)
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
  made.reply.outcome = judge(asked, work.now);

  const bool changes_nothing = asked.next.empty() && present_.content.empty();
  if (made.reply.outcome == outcome::applied && !changes_nothing) {
    if (!work.room && asked.next.size() > present_.content.size())
      throw error{errc::full, "the node holds as much as max_bytes allows; nothing changed. Delete "
                              "keys, or raise the limit"};
    made.reply = {
        .held = asked.next, .version = work.offered, .replaced = !present_.content.empty()};
    present_ = {asked.next.empty() ? entry_kind::tombstone : entry_kind::live, work.offered,
                work.now, asked.next, asked.key.whole};
    made.rows.push_back({asked.key.stored, present_});
  }
  if (!asked.id.empty())
    made.rows.push_back(make_receipt(asked, made.reply, work.now));
}

outcome key_coordinator::judge(const request& asked, wall_time now) {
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

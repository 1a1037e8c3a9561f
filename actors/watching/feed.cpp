#include "actors/watching/feed.hpp"

#include "messages/protocol/codec.hpp"
#include "messages/values/encoding.hpp"
#include "messages/values/selecting.hpp"

namespace keyward {
namespace {

/// A watcher of values hears of those that come to match and of those that cease to.
void offer(const key_event& event, const std::vector<shared_subscription>& watchers) {
  std::optional<watch_event> decoded;
  for (const shared_subscription& each : watchers) {
    if (each->namespace_name != namespace_of(event.key.stored) ||
        !selects_encoded_key(each->wanted, event.key.encoded()))
      continue;
    if (!decoded)
      decoded = {event.kind, decode(event.key.encoded()), decode(event.after.view()),
                 decode(event.before.view()), event.version};
    if (const auto queue = each->queue.lock();
        queue && (selects_value(each->wanted, decoded->value) ||
                  selects_value(each->wanted, decoded->old_value)))
      queue->add(*decoded, event.footprint());
  }
}

} // namespace

void feed::add(const shared_subscription& watcher) {
  const auto queue = watcher->queue.lock();
  for (const partition_id partition : mine_) {
    if (!queue || watcher->partition.value_or(partition) != partition)
      continue;
    stream& joined = streams_[partition];
    read_on(partition, joined, true);
    joined.watchers.push_back(watcher);
    if (joined.state == health::live)
      queue->stream_is_live();
    else if (joined.state == health::down)
      queue->stream_is_down(false);
  }
}

void feed::advance(partition_id partition) {
  if (const auto found = streams_.find(partition); found != streams_.end())
    read_on(partition, found->second, false);
}

void feed::tick() {
  for (auto next = streams_.begin(); next != streams_.end();) {
    stream& each = next->second;
    std::erase_if(each.watchers, [](const auto& watcher) { return watcher->queue.expired(); });
    if (!each.watchers.empty())
      read_on(next->first, each, true);
    next = each.watchers.empty() && !each.asking ? streams_.erase(next) : std::next(next);
  }
}

void feed::read_on(partition_id partition, stream& from, bool may_retry) {
  const replica& local = partitions_.at(partition);
  if (!local.is_voter() || !local.caught_up() || !local.log().whole()) {
    if (may_retry && !from.asking)
      ask_owner(partition, from);
    return;
  }
  do
    pass_on(from, history_.since(partition, local.log(), from.reached));
  while (*from.reached < local.log().committed().index);
  set_health(from, local.cut_off() ? health::down : health::live);
}

void feed::ask_owner(partition_id partition, stream& from) {
  from.asking = true;
  router_.submit({.what = operation::follow,
                  .key = {},
                  .next = blob{to_bytes(from.reached)},
                  .partition = partition},
                 [this, partition, &from, after = from.reached](const reply& answered) {
                   from.asking = false;
                   // This node's own history has taken over.
                   if (from.reached != after)
                     return;
                   if (answered.failure)
                     return set_health(from, health::down);
                   pass_on(from, from_bytes<event_page>(answered.held.view()));
                   set_health(from, health::live);
                   if (!from.watchers.empty())
                     read_on(partition, from, true);
                 });
}

void feed::pass_on(stream& from, const event_page& page) {
  if (page.gap)
    set_health(from, health::down);
  for (const key_event& each : page.events)
    offer(each, from.watchers);
  from.reached = page.through;
}

void feed::set_health(stream& of, health state) {
  const health before = std::exchange(of.state, state);
  if (before == state)
    return;
  for (const shared_subscription& each : of.watchers) {
    const auto queue = each->queue.lock();
    if (queue && state == health::live)
      queue->stream_is_live();
    else if (queue)
      queue->stream_is_down(before == health::live);
  }
}

} // namespace keyward

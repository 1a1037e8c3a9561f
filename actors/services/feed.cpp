#include "actors/services/feed.hpp"

#include "messages/codec/codec.hpp"
#include "messages/values/encoding.hpp"
#include "messages/values/selecting.hpp"
#include "storage/collections/whole_values.hpp"

namespace keyward {
namespace {

/// A collection that has come as its header may have matched, for all that anyone can tell.
bool may_select(const selection& by, const blob& content, const value& decoded,
                work_budget& budget) {
  if (type_of(content.view()) == collection_type::none)
    return selects_value(by, decoded, budget);
  return is_header(content.view()) || selects_content(by, content, {}, budget);
}

/// A watcher of values hears of those that come to match and of those that cease to. `decoded` is
/// kept for the next watcher.
void offer(const key_event& event, std::optional<watch_event>& decoded, const subscription& to,
           work_budget& budget) {
  if (to.namespace_name != namespace_of(event.key.stored) ||
      !selects_encoded_key(to.wanted, event.key.encoded(), budget))
    return;
  if (!decoded)
    decoded = {event.kind, decode(event.key.encoded()), decode(event.after.view()),
               decode(event.before.view()), event.version};
  if (const auto queue = to.queue.lock();
      queue && (may_select(to.wanted, event.after, decoded->value, budget) ||
                may_select(to.wanted, event.before, decoded->old_value, budget)))
    queue->add(*decoded, event.footprint());
}

/// The watcher has missed an event, so its stream stays down.
void fail(const subscription& watcher, const error& cause, bool was_live) {
  if (const auto queue = watcher.queue.lock()) {
    queue->note_failure(cause);
    queue->stream_is_down(was_live);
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
  from.reached = page.through;
  if (page.events.empty())
    return;
  // A watcher has one budget for the whole page, because the shard does nothing else meanwhile.
  std::vector<work_budget> budgets(from.watchers.size());
  for (const key_event& each : page.events) {
    std::optional<watch_event> decoded;
    for (std::size_t i = 0; i < budgets.size(); ++i) {
      try {
        if (from.watchers[i])
          offer(each, decoded, *from.watchers[i], budgets[i]);
      } catch (const error& cause) {
        fail(*std::exchange(from.watchers[i], nullptr), cause, from.state == health::live);
      }
    }
  }
  std::erase(from.watchers, nullptr);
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

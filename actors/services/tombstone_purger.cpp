#include "actors/services/tombstone_purger.hpp"

#include "actors/replication/stored_entries.hpp"
#include "messages/codec/codec.hpp"

namespace keyward {

void tombstone_purger::purge(partition_id partition, wall_time drained, cluster_level level) {
  const replica& local = partitions_.at(partition);
  auto planned = planned_marks_.extract(partition);
  if (!local.takes_requests())
    return;

  entry last_mark = purge_mark(context_.store, partition);
  // If the clock has gone back since, it is planned again.
  if (planned && planned.mapped().mark.version.epoch == local.epoch() &&
      !is_from_future(planned.mapped().covers, context_.clock())) {
    const entry& mark = planned.mapped().mark;
    const bool is_early = planned.mapped().covers > drained;
    if ((is_early && context_.store.usage().tombstones <= max_tombstones_ && !fills(2)) ||
        !owner_.has_decided_all_before_purge(partition)) {
      planned_marks_.insert(std::move(planned));
      return;
    }
    std::vector<row> rows{{std::string{purge_mark_key}, mark}};
    if (const auto keys = is_early && level >= level_2 ? list_keys(partition, mark.written, drained)
                                                       : std::nullopt)
      rows.emplace_back(std::string{purged_keys_key}, mark).entry->content = blob{to_bytes(*keys)};
    else if (context_.store.find(partition, purged_keys_key))
      rows.push_back({std::string{purged_keys_key}, std::nullopt});
    partitions_.change(partition).propose(change{local.epoch(), rows});
    last_mark = mark;
    owner_.note_purge(partition, mark);
    purged_at_[partition] = context_.now;
  }
  if (const auto last = purged_at_.find(partition);
      last != purged_at_.end() &&
      context_.now + period() < last->second + in_ticks(std::chrono::seconds{1}))
    return;

  const wall_time newest = context_.store.state(partition).newest_tombstone;
  const wall_time through = std::max(newest + instant, last_mark.written);
  const wall_time now = context_.clock();
  wall_time::duration lead = tombstone_lead(last_mark);
  const bool is_ahead = is_from_future(through - lead, now);
  const bool takes_lead = is_ahead && level >= level_2;
  if (newest == wall_time{} || (newest < last_mark.written && !takes_lead))
    return;
  if (takes_lead)
    lead = through - now;
  const blob content{lead == lead.zero() ? "" : to_bytes(lead)};
  planned_marks_[partition] = {
      {entry_kind::internal, owner_.plan_purge(partition, through), through, content, {}},
      is_ahead ? now : through - lead};
}

std::optional<purged_keys> tombstone_purger::list_keys(partition_id partition, wall_time through,
                                                       wall_time drained) const {
  // With this many the filter would claim every key.
  constexpr std::size_t max_listed = 65'536;
  const std::vector<std::string> stored = context_.store.tombstones(partition, through, max_listed);
  if (stored.size() >= max_listed)
    return std::nullopt;

  const entry last = purge_mark(context_.store, partition);
  auto earlier = last.written - tombstone_lead(last) > drained
                     ? keys_purged_by(context_.store, partition, last)
                     : std::nullopt;
  purged_keys keys = earlier ? std::move(*earlier) : purged_keys{last.written};
  const auto note = [&](std::string_view key, const entry_view& held) {
    if (held.kind != entry_kind::tombstone || held.written < last.written ||
        held.written >= through)
      return;
    if (const auto name = invalidated_namespace(key))
      return keys.add(invalidation_mark_key(*name).stored, purged_keys::tombstone::any);
    keys.add(key, purged_keys::tombstone::any);
    if (held.cause == entry_cause::guarded)
      keys.add(key, purged_keys::tombstone::guarded);
  };
  for (const std::string& key : stored)
    context_.store.inspect(partition, key, [&](const entry_view& held) { note(key, held); });
  const replica_log& log = partitions_.at(partition).log();
  for (const change& next : log.uncommitted(log.last().index))
    next.for_each_row([&](const row_view& each) {
      if (each.entry)
        note(each.key, *each.entry);
    });
  return keys;
}

} // namespace keyward

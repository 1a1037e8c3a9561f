#include "actors/services/tombstone_purger.hpp"

#include "actors/replication/stored_entries.hpp"

namespace keyward {

void tombstone_purger::purge(partition_id partition, wall_time drained) {
  const replica& local = partitions_.at(partition);
  auto planned = planned_marks_.extract(partition);
  if (!local.takes_requests())
    return;

  wall_time purged = purge_mark(context_.store, partition).written;
  if (planned && planned.mapped().version.epoch == local.epoch()) {
    const entry& mark = planned.mapped();
    if (mark.written > drained && context_.store.usage().tombstones <= max_tombstones_) {
      planned_marks_.insert(std::move(planned));
      return;
    }
    partitions_.change(partition).propose(
        change{local.epoch(), {{std::string{purge_mark_key}, mark}}});
    purged = mark.written;
  }

  const wall_time newest = context_.store.state(partition).newest_tombstone;
  if (newest == wall_time{} || newest < purged)
    return;
  const wall_time through = newest + instant;
  planned_marks_[partition] = {
      entry_kind::internal, owner_.plan_purge(partition, through), through, {}, {}};
}

} // namespace keyward

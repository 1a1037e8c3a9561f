#include "actors/owner/merge_facts.hpp"

#include "actors/replication/stored_entries.hpp"
#include "actors/shared/cluster_clock.hpp"
#include "messages/values/selecting.hpp"
#include "storage/collections/whole_values.hpp"

namespace keyward {
namespace {

/// Every merge is matched against them all.
constexpr std::size_t max_marks = 256;
constexpr std::size_t mark_page_bytes = 4096;

/// `written` is the merge's time as a tombstone would have it.
void note_mark(const entry& mark, const request& merge, wall_time written, merge_facts& facts) try {
  if (mark.written < written)
    return;
  work_budget budget;
  const selection picked =
      mark.long_key.empty() ? selection{} : decode_selection(mark.long_key.view());
  facts.is_invalidated |= selects_encoded_key(picked, merge.key.encoded(), budget) &&
                          selects_content(picked, merge.next, {}, budget);
} catch (const error&) {
  facts.is_unrankable = true;
}

void note_marks(const store& in, partition_id partition, const request& merge, wall_time written,
                merge_facts& facts) {
  const std::string first = invalidation_mark_key(namespace_of(merge.key.stored)).stored;
  for (const std::string_view key : {flush_mark_key, std::string_view{first}})
    if (const auto found = in.find(partition, key))
      note_mark(*found, merge, written, facts);
  std::string after = first;
  for (std::size_t count = 0; !facts.is_invalidated;) {
    const std::vector<row> page = in.scan(partition, after, mark_page_bytes);
    for (const row& each : page) {
      if (!each.key.starts_with(first))
        return;
      if (++count > max_marks) {
        facts.is_unrankable = true;
        return;
      }
      note_mark(*each.entry, merge, written, facts);
    }
    if (page.empty())
      return;
    after = page.back().key;
  }
}

} // namespace

merge_facts find_merge_facts(const store& in, partition_id partition, const request& merge,
                             wall_time now) {
  using enum purged_keys::tombstone;
  merge_facts facts;
  const entry mark = purge_mark(in, partition);
  const wall_time::duration lead = tombstone_lead(mark);
  if (!merge.next.empty())
    note_marks(in, partition, merge, merge.written + lead, facts);
  facts.purged_through = mark.written;
  const auto purged = keys_purged_by(in, partition, mark);
  if (!purged) {
    // Such a mark says nothing of when its tombstones were written.
    if (is_from_future(mark.written - lead, now))
      facts.when_absent.emplace(absent_after(mark)).written = {};
    return facts;
  }
  facts.is_unrankable |=
      !merge.next.empty() && merge.written + lead < mark.written &&
      (purged->may_have(flush_mark_key, any) ||
       purged->may_have(invalidation_mark_key(namespace_of(merge.key.stored)).stored, any));
  entry& absent = facts.when_absent.emplace(absent_after(mark));
  if (!purged->may_have(merge.key.stored, any))
    absent.written =
        is_from_future(purged->since() - lead, now) ? wall_time{} : purged->since() - instant;
  else if (purged->may_have(merge.key.stored, guarded))
    absent.cause = entry_cause::guarded;
  return facts;
}

} // namespace keyward

#include "actors/routing/provisional_writes.hpp"

#include "actors/replication/stored_entries.hpp"
#include "messages/formats/stored_forms.hpp"

namespace keyward {
namespace {

/// Before `last_local_key`, so that these rows are not replicated.
constexpr char local_prefix = '!';
constexpr std::size_t max_merges_in_flight = 1024;

/// No key is ever at a version of epoch 0 but the default one, so an update made on this is stale.
reply provisional_reply(const blob& held, wall_time written) {
  return {.outcome = outcome::provisional,
          .held = held,
          .version = {0, static_cast<std::uint64_t>(written.time_since_epoch().count())},
          .written = written};
}

row row_of(const request& merge, bool is_unconfirmed) {
  const blob content = encode_provisional_row({merge.key, merge.next, merge.id, merge.expiry.ttl,
                                               merge.expiry.at, merge.basis, is_unconfirmed});
  return {local_prefix + merge.key.stored,
          entry{entry_kind::internal, {}, merge.written, content, {}}};
}

request merge_of(provisional_write stored, wall_time written) {
  return {.what = operation::merge,
          .key = std::move(stored.key),
          .next = std::move(stored.next),
          .basis = stored.seen,
          .id = std::move(stored.id),
          .written = written,
          .expiry = {.ttl = stored.ttl, .at = stored.deadline}};
}

} // namespace

provisional_writes::provisional_writes(const std::vector<partition_id>& partitions,
                                       budget_share budget, node_state& node,
                                       shard_context& context)
    : budget_{budget}, gate_{node.gate}, clock_{node.clock}, rules_{node.rules}, context_{context} {
  for (const partition_id each : partitions)
    load(each);
}

void provisional_writes::load(partition_id partition) {
  for (std::string after;;) {
    const std::vector<row> next = context_.store.salvage(partition, after, 1);
    if (next.empty() || next[0].key[0] != local_prefix)
      return;
    after = next[0].key;
    if (!next[0].entry) {
      // No other node has it, so there is nothing to mend it with.
      context_.out.save(partition, put_rows{0, next});
      note_loss();
      continue;
    }
    const entry& held = *next[0].entry;
    latest_ = std::max(latest_, held.written);
    if (held.kind == entry_kind::receipt) {
      receipts_until_ = std::max(receipts_until_, held.written + receipt_lifetime);
      continue;
    }
    provisional_write stored = decode_provisional_row(held.content);
    const bool is_unconfirmed = stored.is_unconfirmed;
    keep(partition,
         {.merge = merge_of(std::move(stored), held.written), .is_unconfirmed = is_unconfirmed});
  }
}

reply provisional_writes::accept(partition_id partition, request asked,
                                 const std::optional<reply>& shown) {
  if (!budget_.has_room_for(asked.footprint()))
    return failed(errc::no_quorum, "the node is cut off, and has no room for more provisional "
                                   "writes; nothing changed. See `keyward status`");
  const bool known = shown && !shown->failure;
  latest_ = advance_latest() + instant;
  if (known && !is_from_future(shown->written, context_.clock()))
    latest_ = std::max(latest_, shown->written + instant);
  const bool is_unconfirmed = clock_.lacks_majority();
  needs_correction_ |= is_unconfirmed;
  asked.what = operation::merge;
  asked.written = latest_;
  if (known && shown->outcome == outcome::provisional)
    asked.basis = items_.at(partition).at(asked.key.stored).merge.basis;
  else if (known)
    asked.basis = shown->version;
  // The deadline to keep is the one that this node knows.
  if (std::exchange(asked.expiry.keep, false) && known && shown->lifespan && shown->lifespan->own)
    asked.expiry = {.at = shown->lifespan->limit};

  std::vector<row> rows{row_of(asked, is_unconfirmed)};
  if (!asked.id.empty()) {
    rows.push_back({local_prefix + receipt_key(asked.key, asked.id),
                    entry{entry_kind::receipt, {}, latest_, {}, {}}});
    receipts_until_ = latest_ + receipt_lifetime;
  }
  context_.out.save(partition, put_rows{0, std::move(rows)});

  reply result = provisional_reply(asked.next, latest_);
  result.replaced = known && !shown->held.empty() ? 1 : 0;
  keep(partition, {std::move(asked), false, is_unconfirmed, context_.uptime()});
  return result;
}

std::optional<reply> provisional_writes::find_receipt(partition_id partition,
                                                      const request& asked) const {
  if (asked.what != operation::write || asked.id.empty() || asked.transaction ||
      context_.clock() > receipts_until_)
    return std::nullopt;
  const auto found = find_unless_damaged(context_.store, partition,
                                         local_prefix + receipt_key(asked.key, asked.id));
  return found ? std::optional{provisional_reply(asked.next, found->written)} : std::nullopt;
}

std::optional<reply> provisional_writes::read(partition_id partition, const entry_key& key) const {
  const auto in = items_.find(partition);
  if (in == items_.end())
    return std::nullopt;
  const auto found = in->second.find(key.stored);
  if (found == in->second.end())
    return std::nullopt;
  const request& merge = found->second.merge;
  reply shown = provisional_reply(merge.next, merge.written);
  if (!merge.next.empty())
    shown.lifespan =
        rules_.of(namespace_of(key.stored)).lifespan_for(merge.expiry, merge.written, {});
  return shown;
}

std::vector<request>
provisional_writes::take_merges(const std::function<bool(partition_id)>& within_reach) {
  correct_stamps();
  std::vector<request> due;
  for (auto& [partition, items] : items_) {
    if (!within_reach(partition))
      continue;
    for (auto& [key, each] : items) {
      if (merges_in_flight_ == max_merges_in_flight)
        return due;
      if (each.is_unconfirmed)
        fix_stamp(partition, each, each.merge.written);
      if (context_.out.is_saved(each.stamp_saved_by) && !std::exchange(each.in_flight, true)) {
        due.push_back(each.merge);
        ++merges_in_flight_;
      }
    }
  }
  return due;
}

void provisional_writes::merged(partition_id partition, const request& merge, const reply& result) {
  --merges_in_flight_;
  const auto present = read(partition, merge.key);
  if (!present || present->written != merge.written)
    return;
  if (result.failure) {
    items_[partition][merge.key.stored].in_flight = false;
    return;
  }
  if (result.outcome != outcome::applied)
    note_loss();
  forget(partition, merge.key.stored);
  context_.out.save(partition, put_rows{0, {{local_prefix + merge.key.stored, std::nullopt}}});
  if (items_[partition].empty()) {
    items_.erase(partition);
    gate_.set(partition, read_gate::reason::provisional_writes, false);
  }
}

void provisional_writes::note_loss() {
  ++lost_;
  last_loss_at_ = context_.now;
}

bool provisional_writes::has_lost_lately() const noexcept {
  return lost_ > 0 && context_.now - last_loss_at_ < in_ticks(std::chrono::hours{1});
}

void provisional_writes::correct_stamps() {
  const auto offset = clock_.offset();
  // A merge that is under way is known by its stamp.
  if (!needs_correction_ || !offset || merges_in_flight_ > 0)
    return;
  needs_correction_ = false;
  const wall_time now = clock_.now();
  // Of an earlier run's writes, the best guess is that the clock was as wrong then as it is now.
  const wall_time::duration error = clock_.own_time() - now;
  for (auto& [partition, items] : items_) {
    for (auto& [key, each] : items) {
      if (!each.is_unconfirmed && !is_from_future(each.merge.written, now))
        continue;
      const wall_time written = each.is_unconfirmed && each.taken_at
                                    ? wall_time{*each.taken_at + *offset}
                                    : each.merge.written - error;
      // With no time, it wins only if nothing else has been written.
      fix_stamp(partition, each, is_from_future(written, now) ? wall_time{instant} : written);
    }
  }
  latest_ = times_.empty() ? now : std::max(now, *times_.rbegin());
  if (receipts_until_ != wall_time{})
    receipts_until_ = now + receipt_lifetime;
}

// A merge that came again with a later stamp could be applied twice. So none is sent until its
// stamp is final, and on disk.
void provisional_writes::fix_stamp(partition_id partition, item& of, wall_time written) {
  times_.erase(times_.find(of.merge.written));
  times_.insert(of.merge.written = written);
  of.is_unconfirmed = false;
  context_.out.save(partition, put_rows{0, {row_of(of.merge, false)}});
  of.stamp_saved_by = context_.out.sync_needed();
}

wall_time provisional_writes::advance_latest() {
  const wall_time now = context_.clock();
  return latest_ = is_from_future(latest_, now) ? now : std::max(latest_, now);
}

wall_time provisional_writes::drained() {
  // Its stamps may yet be moved back.
  if (clock_.is_pending() || (needs_correction_ && clock_.follows_peers() && !times_.empty()))
    return {};
  const wall_time latest = advance_latest();
  return times_.empty() ? latest : *times_.begin();
}

void provisional_writes::keep(partition_id partition, item kept) {
  const request& merge = kept.merge;
  gate_.set(partition, read_gate::reason::provisional_writes, true);
  forget(partition, merge.key.stored);
  budget_.add(merge.footprint());
  times_.insert(merge.written);
  const std::string key = merge.key.stored;
  items_[partition][key] = std::move(kept);
}

void provisional_writes::forget(partition_id partition, const std::string& key) {
  if (const auto old = items_[partition].extract(key)) {
    budget_.remove(old.mapped().merge.footprint());
    times_.erase(times_.find(old.mapped().merge.written));
  }
}

} // namespace keyward

#include "actors/services/eviction_agent.hpp"

#include "actors/runtime/batches.hpp"

namespace keyward {
namespace {

constexpr std::size_t page_bytes = std::size_t{512} << 10U;
constexpr std::size_t reported_bytes_a_tick = std::size_t{4} << 20U;

constexpr ticks patience_a_rank = in_ticks(std::chrono::milliseconds{200});
constexpr ticks patient_ranks = 4;

} // namespace

void eviction_agent::note(std::string_view key, const std::optional<entry_view>& held, bool found) {
  if (evictor_.generation() == 0 || !is_entry_key(key))
    return;
  row_note& noted = notes_.emplace_back(row_note{.key = compact_key{key}, .found = found});
  if (held && held->kind == entry_kind::live) {
    noted.bytes = stored_size(key, held->long_key, held->content);
    noted.is_protected = is_protected(*held);
  }
  if (held && held->lifespan)
    noted.expires = held->lifespan->expires;
}

void eviction_agent::note_found(const std::vector<row>& rows) {
  for (const auto& [key, held] : rows)
    note(key, held ? std::optional{view_of(*held)} : std::nullopt, true);
}

void eviction_agent::tick() {
  report_stored_rows();
  carry_out(true);
}

void eviction_agent::flush() {
  if (!notes_.empty())
    carry_out(false);
}

void eviction_agent::report_stored_rows() {
  if (const std::uint64_t latest = evictor_.generation(); latest != generation_) {
    generation_ = latest;
    unreported_partitions_ = mine_.size();
    cursor_.clear();
  }
  for (std::size_t bytes = 0; unreported_partitions_ > 0 && bytes < reported_bytes_a_tick;) {
    const std::vector<row> page =
        context_.store.salvage(mine_[unreported_partitions_ - 1], cursor_, page_bytes);
    note_found(page);
    for (const row& each : page)
      bytes += each.footprint();
    cursor_ = page.empty() ? "" : page.back().key;
    unreported_partitions_ -= page.empty() ? 1U : 0U;
  }
}

void eviction_agent::carry_out(bool on_tick) {
  // Of the nodes that reach each other, the one with the lowest id acts first.
  const auto rank = static_cast<ticks>(
      std::distance(context_.linked.begin(), context_.linked.lower_bound(context_.self)));
  const ticks patience = rank == 0 ? 0 : (1 + (rank - 1) % patient_ranks) * patience_a_rank;
  evictor_.update(take_all(notes_), patience, on_tick && options_.index == 0);
  eviction_orders orders = evictor_.take_orders(options_.index, on_tick);
  std::vector<row_hint> rows;
  for_each_group(orders.victims, prefetch_group, [&](std::span<std::string> group) {
    rows.clear();
    for (const std::string& key : group)
      rows.push_back(hint_for_entry(key, options_.partitions));
    context_.store.prefetch(rows);
    for (std::string& key : group)
      ask_to_evict(std::move(key));
  });
  share(orders.reads);
}

void eviction_agent::ask_to_evict(std::string key) try {
  request asked{operation::evict, {std::move(key), {}}};
  std::optional<wall_time> expires;
  bool needs_care = false;
  const auto note_victim = [&](const entry_view& held) {
    if (held.kind != entry_kind::live)
      return;
    asked.key.whole = blob{held.long_key};
    asked.basis = held.version;
    needs_care = is_protected(held);
    if (held.lifespan)
      expires = held.lifespan->expires;
  };
  context_.store.inspect(partition_of(asked.key, options_.partitions), asked.key.stored,
                         std::cref(note_victim));
  // The key may have become a lock since it was chosen.
  if (!asked.basis || (needs_care && !evictor_.is_victim(asked.key.stored)))
    return;
  auto follow_up = [this, victim = compact_key{asked.key.stored}, expires](const reply& answered) {
    // If the key has changed, that change will reach the evictor as a row.
    if (answered.failure || answered.outcome == outcome::mismatch)
      evictor_.spare(victim.view(), expires);
  };
  router_.submit(std::move(asked), std::move(follow_up));
} catch (const damage&) {
  // The store has reported it.
}

void eviction_agent::share(const std::vector<std::uint64_t>& reads) {
  if (context_.linked.empty())
    return;
  std::map<partition_id, std::vector<member_id>> holders;
  std::map<member_id, recent_reads> batches;
  for (const std::uint64_t key : reads) {
    const auto partition = static_cast<partition_id>(key % options_.partitions);
    const auto [known, added] = holders.try_emplace(partition);
    if (added)
      known->second = partitions_.at(partition).likely_holders();
    for (const member_id each : known->second)
      if (each != context_.self)
        batches[each].keys.push_back(key);
  }
  for (auto& [peer, batch] : batches)
    context_.out.send(peer, mine_.front(), std::move(batch));
}

} // namespace keyward

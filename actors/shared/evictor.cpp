#include "actors/shared/evictor.hpp"

#include "actors/runtime/batches.hpp"
#include "messages/values/encoding.hpp"
#include "storage/store/usage_meter.hpp"

namespace keyward {
namespace {

constexpr std::uint32_t max_tracked_bytes = 0x3FFF'FFFF;
constexpr std::size_t prefetch_lead = 8;
constexpr std::uint64_t max_leaving = 4096;
constexpr std::size_t max_reads_to_share = 65'536;

/// A policy costs memory for each entry and time for each read. So under a larger bound than this,
/// it starts only when the node is half full.
constexpr std::uint64_t small_node_bytes = std::uint64_t{256} << 20U;

store_usage one_entry(std::uint64_t bytes) {
  return {.entries = 1, .bytes = bytes};
}

std::uint64_t excess(std::uint64_t used, std::uint64_t leaving, std::uint64_t bound) {
  const std::uint64_t staying = used - std::min(used, leaving);
  return staying - std::min(staying, bound);
}

bool counts_entries_only(const namespace_rule& rule) {
  return rule.max_entries != unlimited && rule.max_bytes == unlimited;
}

entry_info describe(const namespace_rule& rule, const row_note& row) {
  return {entry_id{hash_of(row.key.view())}, counts_entries_only(rule) ? 1 : row.bytes,
          row.expires};
}

/// Whether `held` is more than so many tenths of either of the rule's bounds.
bool fills(const store_usage& held, const namespace_rule& rule, std::uint64_t tenths) {
  const auto is_past = [tenths](std::uint64_t used, std::uint64_t bound) {
    return bound < unlimited / 10 && 10 * used > tenths * bound;
  };
  return is_past(held.entries, rule.max_entries) || is_past(held.bytes, rule.max_bytes);
}

} // namespace

bool is_protected(const entry_view& held) noexcept {
  constexpr std::size_t max_protected_bytes = 256;
  return held.cause == entry_cause::guarded && counted_size(held.content) <= max_protected_bytes &&
         !is_header(held.content);
}

evictor::evictor(const namespace_rules& rules, const store& disk, std::size_t partitions,
                 std::size_t shards)
    : rules_{rules}, store_{disk}, partitions_{partitions}, table_{rules.current()},
      followed_{&rules.current()}, orders_(shards) {
  for (const namespace_rule& each : table_.all())
    pools_.emplace_back().rule = &each;
  start_policies();
}

void evictor::follow_rules() {
  const rule_table& latest = rules_.current();
  if (std::exchange(followed_, &latest) == &latest)
    return;
  const auto terms_of = [](const namespace_rule& each) {
    return std::tie(each.name, each.max_entries, each.max_bytes, each.policy_name);
  };
  const bool evicts_alike = std::ranges::equal(table_.all(), latest.all(), {}, terms_of, terms_of);
  table_ = latest;
  if (!evicts_alike) {
    pools_ = std::deque<pool>(table_.all().size());
    entries_ = std::vector<flat_table<tracked>>(entries_.size());
    orders_.assign(orders_.size(), {});
    leaving_ = {};
    extra_bytes_ = {};
    protected_bytes_ = 0;
  }
  for (const namespace_rule& each : table_.all())
    pools_[each.index].rule = &each;
}

void evictor::start_policies() {
  const std::uint64_t max_bytes = rules_.max_bytes();
  const bool filling = max_bytes <= small_node_bytes || store_.usage().bytes >= max_bytes / 2;
  for (pool& each : pools_) {
    const namespace_rule& rule = *each.rule;
    if (each.ordinary.policy || !rule.policy || !(filling || rule.has_bound()))
      continue;
    each.ordinary.policy = make_policy(rule);
    ++generation_;
  }
}

std::unique_ptr<eviction_policy> evictor::make_policy(const namespace_rule& rule) const {
  return rule.policy(counts_entries_only(rule) ? rule.max_entries
                                               : std::min(rule.max_bytes, rules_.max_bytes()));
}

void evictor::count(pool& in, bool is_protected, const store_usage& before,
                    const store_usage& after) {
  replace_usage(in.of(is_protected).held, before, after);
  if (is_protected)
    protected_bytes_ += after.bytes - before.bytes;
}

flat_table<evictor::tracked>& evictor::table_of(entry_id id) {
  return entries_[static_cast<std::uint8_t>(id)];
}

evictor::tracked* evictor::find(entry_id id) {
  const auto hash = static_cast<std::uint64_t>(id);
  return table_of(id).find(
      tag_of(hash), [hash](const tracked& each) { return hash_of(each.key.view()) == hash; });
}

void evictor::prefetch(std::uint64_t hash) {
  table_of(entry_id{hash}).prefetch(tag_of(hash));
}

void evictor::note_reads_elsewhere(const std::vector<std::uint64_t>& keys) {
  const std::scoped_lock lock{mutex_};
  for_each_prefetched(
      keys, prefetch_lead, [this](std::uint64_t key) { prefetch(key); },
      [this](std::uint64_t key) { note_hit(entry_id{key}); });
}

void evictor::update(const std::vector<row_note>& rows, ticks patience, bool on_tick) {
  const std::scoped_lock lock{mutex_};
  follow_rules();
  start_policies();
  if (generation_ == 0)
    return;
  const std::vector<std::uint64_t> reads = reads_.take();
  for_each_prefetched(
      reads, prefetch_lead, [this](std::uint64_t key) { prefetch(key); },
      [this](std::uint64_t key) {
        note_hit(entry_id{key});
        if (auto& shared = orders_for(key).reads; shared.size() < max_reads_to_share)
          shared.push_back(key);
      });
  for_each_prefetched(
      rows, prefetch_lead, [this](const row_note& each) { prefetch(hash_of(each.key.view())); },
      [this](const row_note& each) { note(each); });
  choose_victims(patience, on_tick);
}

eviction_orders evictor::take_orders(std::size_t shard, bool reads_too) {
  const std::scoped_lock lock{mutex_};
  eviction_orders taken{std::exchange(orders_[shard].victims, {}), {}};
  if (reads_too)
    taken.reads.swap(orders_[shard].reads);
  return taken;
}

bool evictor::is_victim(std::string_view key) {
  const std::scoped_lock lock{mutex_};
  const tracked* known = find(entry_id{hash_of(key)});
  return known != nullptr && (known->leaving || known->key.view() != key);
}

void evictor::spare(std::string_view key, std::optional<wall_time> expires) {
  const std::scoped_lock lock{mutex_};
  tracked* known = find(entry_id{hash_of(key)});
  if (known == nullptr || !known->leaving || known->key.view() != key)
    return;
  const row_note same{.key = compact_key{key},
                      .bytes = known->bytes,
                      .expires = expires,
                      .found = true,
                      .is_protected = known->is_protected};
  forget(*known, pool_of(key));
  admit(pool_of(key), same);
}

std::uint64_t evictor::kept_bytes() const {
  const std::uint64_t total = store_.usage().bytes;
  std::uint64_t named = 0;
  std::uint64_t kept = std::min<std::uint64_t>(protected_bytes_, rules_.max_bytes() / 2);
  const std::vector<namespace_rule>& all = rules_.all();
  for (const namespace_rule& each : all) {
    const std::uint64_t bytes = each.name ? store_.usage_in(*each.name).bytes : 0;
    named += bytes;
    kept += evicts(each) ? 0 : bytes;
  }
  return kept + (evicts(all.front()) ? 0 : total - std::min(total, named));
}

bool evictor::is_too_small() const {
  const std::vector<namespace_rule>& all = rules_.all();
  std::uint64_t named = 0;
  std::uint64_t kept = 0;
  for (const namespace_rule& each : std::span{all}.subspan(1)) {
    const std::uint64_t bytes = store_.usage_in(each.name.value()).bytes;
    named += bytes;
    kept += each.policy ? 0 : bytes;
  }
  const std::uint64_t total = store_.usage().bytes;
  kept += all.front().policy ? 0 : total - std::min(total, named);
  // Concurrent writes can pass the bound a little.
  return kept > rules_.max_bytes() + rules_.max_bytes() / 16;
}

void evictor::note(const row_note& row) {
  pool& in = pool_of(row.key.view());
  if (!in.ordinary.policy)
    return;
  const entry_info info = describe(*in.rule, row);
  tracked* known = find(info.id);
  if (known == nullptr) {
    if (row.bytes > 0)
      admit(in, row);
  } else if (known->key.view() != row.key.view()) {
    // No policy could tell the two keys apart, so the newcomer goes.
    if (row.bytes > 0)
      orders_for(hash_of(row.key.view())).victims.emplace_back(row.key.view());
  } else if (row.bytes == 0 || known->leaving || row.is_protected != known->is_protected) {
    forget(*known, in);
    if (row.bytes > 0)
      admit(in, row);
  } else if (!row.found || row.bytes != known->bytes) {
    count(in, row.is_protected, one_entry(known->bytes), one_entry(row.bytes));
    known->bytes = row.bytes & max_tracked_bytes;
    in.of(row.is_protected).policy->update(info);
  }
}

void evictor::note_hit(entry_id id) {
  if (const tracked* known = find(id); known != nullptr && !known->leaving)
    pool_of(known->key.view()).of(known->is_protected).policy->hit(id);
}

void evictor::admit(pool& in, const row_note& row) {
  const entry_info info = describe(*in.rule, row);
  flat_table<tracked>& table = table_of(info.id);
  // That grows it in smaller steps than `insert` would.
  table.reserve(table.size() + 1);
  tracked& added = table.insert(
      {.tag = tag_of(static_cast<std::uint64_t>(info.id)), .key = compact_key{row.key.view()}});
  added.bytes = row.bytes & max_tracked_bytes;
  added.is_protected = row.is_protected;
  count(in, row.is_protected, {}, one_entry(row.bytes));
  std::unique_ptr<eviction_policy>& policy = in.of(row.is_protected).policy;
  if (!policy)
    policy = make_policy(*in.rule);
  if (row.found)
    policy->seed(info);
  else
    policy->miss(info);
}

void evictor::forget(tracked& which, pool& in) {
  const entry_id id{hash_of(which.key.view())};
  const store_usage gone = one_entry(which.bytes);
  if (which.leaving) {
    replace_usage(in.leaving, gone, {});
    replace_usage(leaving_, gone, {});
  } else {
    count(in, which.is_protected, gone, {});
    in.of(which.is_protected).policy->evict(id);
    *in.rule->is_stuck = false;
  }
  table_of(id).erase(which);
}

// The store's own totals decide, because after a restart the policies know only part of it.
void evictor::choose_victims(ticks patience, bool on_tick) {
  for (pool& each : pools_) {
    const namespace_rule& rule = *each.rule;
    if (!each.ordinary.policy || !rule.has_bound())
      continue;
    const store_usage used = store_.usage_in(*rule.name);
    each.extra_entries.observe(excess(used.entries, each.leaving.entries, rule.max_entries),
                               patience, on_tick);
    each.extra_bytes.observe(excess(used.bytes, each.leaving.bytes, rule.max_bytes), patience,
                             on_tick);
    while ((each.extra_entries.is_due() || each.extra_bytes.is_due()) &&
           choose_victim(each, fills(each.guarded.held, rule, 5))) {
    }
  }

  const std::uint64_t extra = excess(store_.usage().bytes, leaving_.bytes, max_bytes());
  // A node that is too small for what may not be evicted would empty the rest of the cluster in
  // vain.
  extra_bytes_.observe(extra > 0 && is_too_small() ? 0 : extra, patience, on_tick);
  while (extra_bytes_.is_due() && choose_victim_for_node()) {
  }
  const auto is_near_half = [](const pool& each) {
    return fills(each.guarded.held, *each.rule, 4);
  };
  if (on_tick && protected_bytes_ <= rules_.max_bytes() / 10 * 4 &&
      std::ranges::none_of(pools_, is_near_half))
    is_crowded_ = false;
}

bool evictor::choose_victim_for_node() {
  const bool is_protected = protected_bytes_ > rules_.max_bytes() / 2;
  const auto can_give = [is_protected](const pool& each) {
    return *each.rule->is_stuck ? 0 : (is_protected ? each.guarded : each.ordinary).held.bytes;
  };
  return choose_victim(*std::ranges::max_element(pools_, {}, can_give), is_protected);
}

bool evictor::choose_victim(pool& from, bool is_protected) {
  const ranking& among = from.of(is_protected);
  if (among.held.entries == 0 || leaving_.entries >= max_leaving)
    return false;
  const std::optional<entry_id> named = among.policy->victim();
  tracked* known = named ? find(*named) : nullptr;
  *from.rule->is_stuck = known == nullptr || known->leaving ||
                         known->is_protected != is_protected ||
                         &pool_of(known->key.view()) != &from;
  if (*from.rule->is_stuck)
    return false;
  among.policy->evict(*named);
  if (is_protected)
    is_crowded_ = true;
  known->leaving = true;
  const store_usage victim = one_entry(known->bytes);
  count(from, is_protected, victim, {});
  replace_usage(from.leaving, {}, victim);
  replace_usage(leaving_, {}, victim);
  from.extra_entries.note_victim(1);
  from.extra_bytes.note_victim(victim.bytes);
  extra_bytes_.note_victim(victim.bytes);
  orders_for(static_cast<std::uint64_t>(*named)).victims.emplace_back(known->key.view());
  return true;
}

evictor::pool& evictor::pool_of(std::string_view key) {
  return pools_[table_.of(namespace_of(key)).index];
}

eviction_orders& evictor::orders_for(std::uint64_t hash) {
  return orders_[hash % partitions_ % orders_.size()];
}

} // namespace keyward

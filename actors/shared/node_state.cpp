#include "actors/shared/node_state.hpp"

#include "actors/replication/stored_entries.hpp"
#include "storage/collections/bucket_prefetch.hpp"
#include "storage/collections/field_search.hpp"
#include "storage/collections/whole_values.hpp"

namespace keyward {

node_state::node_state(const shard_options& options, const store& disk)
    : gate{options.partitions}, positions{options.partitions}, freshness{options.partitions},
      timeouts{options.timeouts}, uptime{options.uptime}, run_script{options.run_script},
      answer_survey{options.answer_survey}, rules{options.storage},
      clock{options.own_clock(), static_cast<bool>(options.storage.clock), options.uptime},
      evictor{rules, disk, options.partitions, options.count}, statistics{rules, disk},
      activity{options, disk, statistics}, store_{disk},
      provisional_writes_{options.provisional_writes}, partitions_{options.partitions},
      last_transaction_{options.seed},
      reports_(options.count, shard_report{.replication = {false, false}}) {
  for (const auto& [name, given] : options.storage.namespaces)
    statistics.list(stored_name(name));
  for (std::size_t i = 0; i < partitions_; ++i)
    for (const auto& [name, used] : disk.census(static_cast<partition_id>(i)))
      if (used.entries > 0)
        statistics.list(name);
}

std::optional<reply> node_state::read_now(const entry_key& key, const header_reader& use_header) {
  const partition_id partition = partition_of(key, partitions_);
  if (!gate.is_open(partition))
    return std::nullopt;
  reply stored = read_stored(store_, partition, key);
  auto found = stored.failure ? std::nullopt : clock.view(std::move(stored));
  if (found && is_header(found->held.view())) {
    try {
      const node_reader nodes = nodes_in(store_, partition, found->version);
      if (use_header)
        use_header(*found, nodes);
      else
        found->held = whole_value(found->held, nodes);
    } catch (const error&) {
      // Mostly a write has overtaken it, which cannot happen on the shard's thread.
      return std::nullopt;
    }
  }
  // The partition may have moved away meanwhile. Its gate closes before its rows go.
  if (!found || !gate.is_open(partition))
    return std::nullopt;
  return found;
}

node_reader node_state::stored_nodes(const entry_key& key, version as_of) const {
  const partition_id partition = partition_of(key, partitions_);
  const bool is_stored =
      gate.is_open(partition) && read_stored(store_, partition, key).version == as_of;
  return [this, partition, is_stored,
          nodes = nodes_in(store_, partition, as_of)](std::string_view wanted) {
    try {
      const blob found = is_stored ? nodes(wanted) : blob{};
      return gate.is_open(partition) ? found : blob{};
    } catch (const error&) {
      return blob{};
    }
  };
}

bool node_state::inspect_now(std::string_view key,
                             const std::function<void(const entry_view&)>& use) try {
  const partition_id partition = partition_of(key, hash_of(key), partitions_);
  bool is_due = false;
  const auto show = [&](const entry_view& held) {
    is_due = held.lifespan && !clock.holds(*held.lifespan);
    if (!held.content.empty() && !is_due)
      use(held);
  };
  if (!gate.is_open(partition))
    return false;
  store_.inspect(partition, key, std::cref(show));
  return !is_due && gate.is_open(partition);
} catch (const error&) {
  return false;
}

node_state::hash_form node_state::open_hash(std::string_view key, std::uint64_t hash,
                                            remembered_hash& last, field_search& search) {
  const std::optional<std::uint64_t> state = state_of_key(hash);
  if (state && last.state == state && last.key == key &&
      (!last.lifespan || clock.holds(*last.lifespan)))
    return hash_form::large;
  hash_form form = hash_form::absent;
  const auto look_in_entry = [&](const entry_view& held) {
    if (type_of(held.content) != collection_type::hash) {
      form = hash_form::unusable;
    } else if (is_header(held.content)) {
      form = hash_form::large;
      last = {std::move(last.key), std::nullopt, held.version, held.lifespan,
              bucket_layout::of(held.content)};
    } else {
      form = hash_form::packed;
      search.look_in_packed(held.content);
    }
  };
  if (!inspect_now(key, std::cref(look_in_entry)))
    return hash_form::unusable;
  if (form == hash_form::large) {
    last.key = key;
    last.state = state;
  }
  return form;
}

bool node_state::inspect_field_now(std::string_view key, std::string_view field,
                                   remembered_hash& last,
                                   const std::function<void(std::string_view)>& use) try {
  const std::uint64_t hash = hash_of(key);
  field_search search{field, use};
  const hash_form form = open_hash(key, hash, last, search);
  if (form == hash_form::large)
    search.start_among(last.layout);
  bool is_usable = form != hash_form::unusable;
  const auto look_in_node = [&](const entry_view& held) {
    if (is_usable = held.version <= last.as_of; is_usable)
      search.look_in_row(held.content);
  };
  const partition_id partition = partition_of(key, hash, partitions_);
  while (is_usable && !search.next_key().empty()) {
    is_usable = false;
    store_.inspect(partition, std::string{search.next_key()}, std::cref(look_in_node));
  }
  if (!is_usable || !gate.is_open(partition))
    return false;
  note_read(key, form != hash_form::absent);
  return true;
} catch (const error&) {
  return false;
}

void node_state::prefetch_fields(std::string_view key,
                                 std::span<const std::string_view> fields) const try {
  const partition_id partition = partition_of(key, hash_of(key), partitions_);
  bucket_layout layout;
  store_.inspect(partition, key,
                 [&layout](const entry_view& held) { layout = bucket_layout::of(held.content); });
  bucket_prefetch ahead{partition, layout};
  for (const std::string_view each : fields)
    ahead.add(each);
  ahead.start(store_);
} catch (const error&) {
  // The reads themselves will report it.
}

void node_state::note_read(std::string_view key, bool hit) {
  namespace_counters& counters = statistics.of(namespace_of(key));
  activity.uses.note(
      key, (hit ? counters.hits : counters.misses).fetch_add(1, std::memory_order_relaxed));
  if (hit)
    evictor.note_read(key);
}

void node_state::offer(const keyward::roster& offered) {
  const std::scoped_lock lock{mutex_};
  if (roster_ && !offered.supersedes(*roster_))
    return;
  roster_ = std::make_shared<const keyward::roster>(offered);
  level_ = offered.level;
  if (offered.rules) {
    rules.replace(*offered.rules, uptime());
    for (const auto& [name, rule] : offered.rules->in_force.namespaces)
      statistics.list(name);
  }
  clock.set_has_peers(offered.members.size() > 1 && offered.level >= level_2);
}

std::shared_ptr<const roster> node_state::roster() const {
  const std::scoped_lock lock{mutex_};
  return roster_;
}

void node_state::post(std::size_t shard, shard_report latest) {
  const std::scoped_lock lock{mutex_};
  reports_[shard] = std::move(latest);
}

shard_report node_state::summary() const {
  const std::scoped_lock lock{mutex_};
  shard_report total{
      .revision = roster_ ? roster_->revision : 0, .drained = wall_time::max(), .retiring = true};
  replication_status& sum = total.replication;
  sum.settled = roster_ && !roster_->in_transition();
  for (const shard_report& each : reports_) {
    const replication_status& part = each.replication;
    const bool current = each.revision == total.revision;
    sum.ready = sum.ready && part.ready;
    sum.settled = sum.settled && part.settled && current && each.provisional == 0;
    sum.handed_over = sum.handed_over && part.handed_over;
    sum.partitions_owned += part.partitions_owned;
    sum.gossiped_changes += part.gossiped_changes;
    sum.snapshots += part.snapshots;
    sum.damaged += part.damaged;
    if (current)
      sum.placed.insert(sum.placed.end(), part.placed.begin(), part.placed.end());
    total.retiring = total.retiring && each.retiring;
    sum.lag = std::max(sum.lag, part.lag);
    total.calls += each.calls;
    total.queued += each.queued;
    total.loads_waiting += each.loads_waiting;
    total.provisional += each.provisional;
    total.provisional_lost += each.provisional_lost;
    total.has_lost_lately |= each.has_lost_lately;
    total.drained = std::min(total.drained, each.drained);
  }
  return total;
}

} // namespace keyward

#include "storage/lmdb/layered_partition.hpp"

#include "messages/codec/codec.hpp"
#include "messages/stored/collection_rows.hpp"

#include <boost/container/static_vector.hpp>
#include <fmt/core.h>

#include <span>

namespace keyward {
namespace {

constexpr std::size_t max_discards_per_partition = 32'768;
constexpr std::size_t recheck_bytes = std::size_t{1} << 20U;

std::uint32_t tag_of_key(std::string_view key) {
  return tag_of(hash_of(key));
}

} // namespace

std::vector<layered_partition> layered_partition::load_all(shared_state& shared,
                                                           std::size_t count) {
  std::vector<std::pair<shared_state*, partition_id>> origins;
  while (origins.size() < count)
    origins.emplace_back(&shared, static_cast<partition_id>(origins.size()));
  return {origins.begin(), origins.end()};
}

layered_partition::layered_partition(std::pair<shared_state*, partition_id> origin)
    : shared_{*origin.first}, id_{origin.second}, header_{shared_.table.load(id_)} {
  count_deadlines();
  count_transients();
  shared_.folded_entry_bytes += folding_entry_bytes_ = folded_entry_bytes_ = entry_bytes_locked();
  for (const auto& [name, usage] : header_.usage)
    shared_.meter.replace(name, {}, usage);
}

void layered_partition::count_deadlines() try {
  shared_.table.scan_deadlines(id_, {}, [this](wall_time expires, const std::string& key) {
    if (const auto found = header_.usage.find(namespace_of(key)); found != header_.usage.end())
      found->second.add_deadline(expires);
    return true;
  });
} catch (const damage&) {
  // Only a statistic suffers, and whoever needs those rows will report it.
}

void layered_partition::count_transients() try {
  std::vector<key_table::aged_row> listed;
  shared_.table.list_older(id_, {wall_time::max(), wall_time::max()},
                           std::numeric_limits<std::uint32_t>::max(), listed);
  row_index::buffer scratch;
  const lmdb::fault_scope scope = shared_.table.scope();
  for (const key_table::aged_row& each : listed)
    if (const auto held = shared_.table.find(id_, each.key, tag_of_key(each.key), scratch).entry;
        held && held->written == each.written)
      transients_.replace(each.key, {}, held, shared_.transients);
} catch (const error&) {
  // As above.
}

std::uint64_t layered_partition::entry_bytes_locked() const {
  std::uint64_t bytes = 0;
  for (const auto& [name, usage] : header_.usage)
    bytes += usage.bytes;
  return bytes;
}

std::uint64_t layered_partition::apply(const store_step& step) {
  const std::scoped_lock lock{mutex_};
  advance(
      header_.state, step, [this](const row_view& written) { put_locked(written); },
      [this](std::span<const row_view> next) {
        boost::container::static_vector<row_hint, prefetch_group> rows;
        for (const row_view& each : next)
          rows.push_back({id_, hash_of(each.key)});
        prefetch_rows_locked({rows.data(), rows.size()});
      });
  changed_ = true;
  return ++header_.sequence;
}

std::uint64_t layered_partition::sequence() const {
  const std::scoped_lock lock{mutex_};
  return header_.sequence;
}

partition_state layered_partition::state() const {
  const std::scoped_lock lock{mutex_};
  return header_.state;
}

usage_by_namespace layered_partition::census() const {
  const std::scoped_lock lock{mutex_};
  return header_.usage;
}

void layered_partition::inspect(std::string_view key,
                                const std::function<void(const entry_view&)>& use) const {
  const std::uint32_t tag = tag_of_key(key);
  row_index::buffer scratch;
  const std::scoped_lock lock{mutex_};
  const lmdb::fault_scope scope = shared_.table.scope();
  const auto [found, damaged] = find_locked(key, tag, scratch);
  if (damaged)
    throw shared_.table.bad_checksum();
  if (found)
    use(*found);
}

void layered_partition::prefetch_self() const noexcept {
  prefetch_bytes(this, sizeof *this);
}

void layered_partition::prefetch_slots(std::uint32_t tag) const {
  if (const std::unique_lock lock{mutex_, std::try_to_lock})
    prefetch_slots_locked(tag);
}

void layered_partition::prefetch_row(std::uint32_t tag) const {
  if (const std::unique_lock lock{mutex_, std::try_to_lock})
    prefetch_row_locked(tag);
}

void layered_partition::prefetch_rows(std::span<const row_hint> rows) const {
  if (const std::unique_lock lock{mutex_, std::try_to_lock})
    prefetch_rows_locked(rows);
}

void layered_partition::prefetch_rows_locked(std::span<const row_hint> rows) const {
  for (const auto& [partition, hash] : rows)
    prefetch_slots_locked(tag_of(hash));
  for (const auto& [partition, hash] : rows)
    prefetch_row_locked(tag_of(hash));
}

void layered_partition::prefetch_slots_locked(std::uint32_t tag) const {
  recent_.prefetch_slot(tag);
  folding_.prefetch_slot(tag);
  if (const row_index* index = shared_.table.index(id_))
    index->prefetch_slot(tag);
}

void layered_partition::prefetch_row_locked(std::uint32_t tag) const {
  if (recent_.prefetch_row(tag))
    return;
  if (const row_index* index = shared_.table.index(id_))
    index->prefetch_row(tag);
}

std::vector<row> layered_partition::scan(std::string_view after, std::size_t max_bytes) const {
  std::vector<row> found = salvage(after, max_bytes);
  if (std::ranges::all_of(found, [](const row& each) { return each.entry.has_value(); }))
    return found;
  note_damage(shared_.table.bad_checksum());
  throw shared_.table.bad_checksum();
}

std::vector<row> layered_partition::salvage(std::string_view after, std::size_t max_bytes) const
    try {
  const std::scoped_lock lock{mutex_};
  const auto newer_after = [this](std::string_view key) {
    const auto recent = recent_.key_after(key);
    const auto folding = folding_.key_after(key);
    return recent && folding ? std::min(recent, folding) : recent ? recent : folding;
  };
  std::optional<std::string_view> newer = newer_after(after);
  std::vector<row> found;
  std::size_t bytes = 0;
  const auto keep = [&](row next) { bytes += found.emplace_back(std::move(next)).footprint(); };
  const auto keep_newer = [&](std::string_view key) {
    row_index::buffer unused;
    if (const auto held = find_locked(key, tag_of_key(key), unused).entry)
      keep({std::string{key}, copy_of(*held)});
    newer = newer_after(key);
  };
  shared_.table.scan(id_, after, [&](row stored) {
    bool hidden = false;
    while (bytes < max_bytes && newer && *newer <= stored.key) {
      hidden = *newer == stored.key;
      keep_newer(*newer);
    }
    if (!hidden && bytes < max_bytes)
      keep(std::move(stored));
    return bytes < max_bytes;
  });
  while (bytes < max_bytes && newer)
    keep_newer(*newer);
  return found;
} catch (const damage& cause) {
  note_damage(cause);
  throw;
}

std::vector<std::string> layered_partition::expired(wall_time now, std::size_t limit) const {
  const std::scoped_lock lock{mutex_};
  std::vector<std::string> found;
  for (const row_overlay* overlay : {&recent_, &folding_})
    overlay->scan_expired(now, [&](std::string_view key) {
      if (found.size() < limit && (overlay == &recent_ || !recent_.find(key, tag_of_key(key))))
        found.emplace_back(key);
      return found.size() < limit;
    });
  if (now < first_folded_deadline_ || found.size() == limit)
    return found;
  wall_time first = wall_time::max();
  shared_.table.scan_deadlines(id_, first_folded_deadline_, [&](wall_time due, std::string key) {
    if (is_overlaid_locked(key))
      return true;
    first = std::min(first, due);
    if (due <= now)
      found.push_back(std::move(key));
    return due <= now && found.size() < limit;
  });
  first_folded_deadline_ = first;
  return found;
}

bool layered_partition::discard(discard_horizon horizon) {
  const std::scoped_lock lock{mutex_};
  return std::exchange(horizon_, horizon).tombstones < horizon.tombstones;
}

void layered_partition::recheck() {
  const std::scoped_lock counting{recheck_mutex_};
  // In one piece, because a page that began after a damaged key could miss rows.
  static_cast<void>(shared_.table.check(id_, {}, std::numeric_limits<std::size_t>::max()));
  usage_by_namespace counted;
  for (auto page = scan({}, recheck_bytes); !page.empty();
       page = scan(page.back().key, recheck_bytes))
    for (const auto& [key, held] : page)
      replace_usage(counted, namespace_of(key), {}, usage_of(key, held));

  const std::scoped_lock lock{mutex_};
  for (const auto& [name, usage] : std::exchange(header_.usage, counted))
    shared_.meter.replace(name, usage, {});
  for (const auto& [name, usage] : counted)
    shared_.meter.replace(name, {}, usage);
  changed_ = true;
  note_sound();
}

// A row is in an overlay until the table has it, so in this order none is missed.
std::vector<std::string> layered_partition::tombstones(wall_time before, std::size_t limit) const {
  std::vector<std::string> keys;
  std::unique_lock lock{mutex_};
  recent_.list_tombstones(before, keys);
  folding_.list_tombstones(before, keys);
  lock.unlock();
  std::vector<key_table::aged_row> folded;
  shared_.table.list_older(id_, {.tombstones = before, .receipts = {}}, limit, folded);
  for (key_table::aged_row& each : folded)
    keys.push_back(std::move(each.key));
  return keys;
}

bool layered_partition::is_overlaid(std::string_view key) const {
  const std::scoped_lock lock{mutex_};
  return is_overlaid_locked(key);
}

void layered_partition::note_damage(const damage& cause) const {
  if (!damaged_.exchange(true))
    shared_.listener.on_warning(fmt::format("in partition {}, {}", index_of(id_), cause.what()));
}

void layered_partition::note_sound() const {
  if (damaged_.exchange(false))
    shared_.listener.on_warning(fmt::format("partition {} is whole again", index_of(id_)));
}

bool layered_partition::discard_aged(std::vector<key_table::aged_row>& aged) {
  const std::unique_lock not_counting{recheck_mutex_, std::try_to_lock};
  if (!not_counting)
    return false;
  std::unique_lock lock{mutex_};
  const discard_horizon horizon = horizon_;
  // These need never reach the table. Their keys stay where they are until it is folded.
  std::vector<std::string_view> keys = recent_.take_older(horizon);
  lock.unlock();
  const std::size_t first = aged.size();
  shared_.table.list_older(id_, horizon, max_discards_per_partition, aged);
  for (const key_table::aged_row& old : std::span{aged}.subspan(first))
    keys.push_back(old.key);

  row_index::buffer scratch;
  const lmdb::fault_scope scope = shared_.table.scope();
  for (const std::string_view key : keys) {
    const std::scoped_lock one_key{mutex_};
    const auto [held, damaged] = find_locked(key, tag_of_key(key), scratch);
    if (!damaged && held && horizon.covers(held->kind, held->written))
      replace_locked({key, std::nullopt, {}}, tag_of_key(key), held);
  }
  return aged.size() - first >= max_discards_per_partition;
}

std::optional<key_table::checkpoint> layered_partition::begin_folding() {
  const std::scoped_lock lock{mutex_};
  if (!std::exchange(changed_, false))
    return std::nullopt;
  folding_ = std::exchange(recent_, {});
  folding_entry_bytes_ = entry_bytes_locked();
  return key_table::checkpoint{id_, header_, &folding_, folding_.footprint()};
}

void layered_partition::end_folding(const key_table::index_changes& changes) {
  row_overlay folded; // Freed outside the lock.
  const std::scoped_lock lock{mutex_};
  folded = std::exchange(folding_, {});
  shared_.table.refresh(id_, changes);
  if (folding_entry_bytes_ != folded_entry_bytes_)
    shared_.folded_entry_bytes +=
        folding_entry_bytes_ - std::exchange(folded_entry_bytes_, folding_entry_bytes_);
  first_folded_deadline_ = std::min(first_folded_deadline_, folded.first_deadline());
  count_footprint_locked();
}

void layered_partition::abandon_folding() {
  const std::scoped_lock lock{mutex_};
  const row_overlay unfolded = std::exchange(folding_, {});
  for (const auto& [key, encoded, tag] : unfolded.sorted())
    if (!recent_.find(key, tag))
      recent_.put({key,
                   encoded.empty() ? std::nullopt : std::optional{from_bytes<entry_view>(encoded)},
                   encoded},
                  tag, shared_.overlay_memory);
  // The commit may have reached the disk all the same.
  shared_.table.refresh(id_, {.are_unknown = true});
  folding_entry_bytes_ = folded_entry_bytes_;
  changed_ = true;
  count_footprint_locked();
}

std::uint64_t layered_partition::growth() const {
  const std::scoped_lock lock{mutex_};
  return std::max(entry_bytes_locked(), folded_entry_bytes_) - folded_entry_bytes_;
}

void layered_partition::make_index() {
  // Only this thread sets it.
  if (shared_.table.index(id_) != nullptr)
    return;
  auto made = shared_.table.make_index(id_);
  const std::scoped_lock lock{mutex_};
  if (made)
    shared_.table.set_index(id_, std::move(*made));
}

bool layered_partition::is_overlaid_locked(std::string_view key) const {
  const std::uint32_t tag = tag_of_key(key);
  return recent_.find(key, tag) || folding_.find(key, tag);
}

key_table::lookup layered_partition::find_locked(std::string_view key, std::uint32_t tag,
                                                 row_index::buffer& scratch) const try {
  auto overlaid = recent_.find(key, tag);
  if (!overlaid && folding_.size() > 0)
    overlaid = folding_.find(key, tag);
  key_table::lookup found = !overlaid ? shared_.table.find(id_, key, tag, scratch)
                            : overlaid->empty()
                                ? key_table::lookup{}
                                : key_table::lookup{from_bytes<entry_view>(*overlaid)};
  if (found.damaged && is_overlaid_locked(*found.damaged))
    found.damaged.reset();
  if (found.damaged)
    note_damage(shared_.table.bad_checksum());
  return found;
} catch (const damage& cause) {
  note_damage(cause);
  throw;
}

void layered_partition::put_locked(const row_view& written) {
  const std::uint32_t tag = tag_of_key(written.key);
  // A collection's node counts for nothing by itself, so what it replaces does not matter.
  if (written.key.starts_with(node_prefix) && !damaged_)
    return replace_locked(written, tag, std::nullopt);
  row_index::buffer scratch;
  const lmdb::fault_scope scope = shared_.table.scope();
  const auto [old, damaged] = find_locked(written.key, tag, scratch);
  if (damaged == written.key)
    shared_.mended = true;
  replace_locked(written, tag, old);
}

void layered_partition::replace_locked(const row_view& written, std::uint32_t tag,
                                       const std::optional<entry_view>& old) {
  transients_.replace(written.key, old, written.entry, shared_.transients);
  const store_usage before = usage_of(written.key, old);
  if (const store_usage after = usage_of(written.key, written.entry); before != after) {
    replace_usage(header_.usage, namespace_of(written.key), before, after);
    shared_.meter.replace(namespace_of(written.key), before, after);
  }
  recent_.put(written, tag, shared_.overlay_memory);
  rows_written_.store(rows_written_.load(std::memory_order_relaxed) + 1, std::memory_order_release);
  count_footprint_locked();
  changed_ = true;
}

// A fall wraps around to the right total.
void layered_partition::count_footprint_locked() {
  if (const std::size_t now = recent_.footprint() + folding_.footprint(); now != footprint_)
    shared_.unfolded_bytes += now - std::exchange(footprint_, now);
}

} // namespace keyward

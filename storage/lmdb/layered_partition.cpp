#include "storage/lmdb/layered_partition.hpp"

#include "messages/codec/codec.hpp"
#include "storage/lmdb/overlay_cursor.hpp"

#include <fmt/core.h>

#include <span>

namespace keyward {
namespace {

constexpr std::size_t max_discards_per_partition = 1000;
constexpr std::size_t recheck_bytes = std::size_t{1} << 20U;

std::optional<entry> entry_in(std::string_view overlaid) {
  return overlaid.empty() ? std::nullopt : std::optional{from_bytes<entry>(overlaid)};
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
  for (const auto& [name, usage] : header_.usage)
    shared_.meter.replace(name, {}, usage);
}

std::uint64_t layered_partition::apply(const store_step& step, std::size_t encoded_bytes) {
  const std::scoped_lock lock{mutex_};
  advance(header_.state, step, [this](const row& written) { put_locked(written); });
  changed_ = true;
  shared_.unfolded_bytes += encoded_bytes;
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

std::optional<entry> layered_partition::find(std::string_view key) const {
  const std::scoped_lock lock{mutex_};
  return find_sound_locked(key);
}

std::optional<entry> layered_partition::find_to_replace(std::string_view key) const {
  const std::scoped_lock lock{mutex_};
  std::optional<entry> found = find_sound_locked(key);
  replaced_.note(key, found);
  return found;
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
  overlay_cursor newer{recent_, folding_, after};
  std::vector<row> found;
  std::size_t bytes = 0;
  const auto keep = [&](row next) { bytes += found.emplace_back(std::move(next)).footprint(); };
  const auto keep_newer = [&] {
    if (const auto [key, encoded] = newer.take(); !encoded.empty())
      keep({std::string{key}, from_bytes<entry>(encoded)});
  };
  shared_.table.scan(id_, after, [&](row stored) {
    bool hidden = false;
    while (bytes < max_bytes && !newer.at_end() && newer.key() <= stored.key) {
      hidden = newer.key() == stored.key;
      keep_newer();
    }
    if (!hidden && bytes < max_bytes)
      keep(std::move(stored));
    return bytes < max_bytes;
  });
  while (bytes < max_bytes && !newer.at_end())
    keep_newer();
  return found;
} catch (const damage& cause) {
  note_damage(cause);
  throw;
}

std::vector<std::string> layered_partition::expired(wall_time now, std::size_t limit) const {
  const std::scoped_lock lock{mutex_};
  std::vector<std::string> found = unfolded_deadlines_.due(now, limit);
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

void layered_partition::discard(discard_horizon horizon) {
  const std::scoped_lock lock{mutex_};
  horizon_ = horizon;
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
  const std::scoped_lock lock{mutex_};
  const std::size_t first = aged.size();
  shared_.table.list_older(id_, horizon_, max_discards_per_partition, aged);
  for (const key_table::aged_row& old : std::span{aged}.subspan(first)) {
    const auto [held, damaged] = find_locked(old.key);
    if (!damaged && held && held->kind == old.kind && held->written == old.written)
      put_locked({old.key, std::nullopt});
  }
  return aged.size() - first >= max_discards_per_partition;
}

std::optional<key_table::checkpoint> layered_partition::begin_folding() {
  const std::scoped_lock lock{mutex_};
  if (!std::exchange(changed_, false))
    return std::nullopt;
  folding_ = std::exchange(recent_, {});
  return key_table::checkpoint{id_, header_, &folding_};
}

void layered_partition::end_folding() {
  row_overlay folded; // Freed outside the lock.
  const std::scoped_lock lock{mutex_};
  folded = std::exchange(folding_, {});
  shared_.table.refresh(id_, folded);
  if (unfolded_deadlines_.empty())
    return;
  for (const auto& [key, encoded] : folded.items()) {
    const std::optional<entry> held = entry_in(encoded);
    if (!held || !held->lifespan || recent_.contains(key))
      continue;
    unfolded_deadlines_.remove(std::string{key}, held);
    first_folded_deadline_ = std::min(first_folded_deadline_, held->lifespan->expires);
  }
}

bool layered_partition::is_overlaid_locked(std::string_view key) const {
  return recent_.contains(key) || folding_.contains(key);
}

key_table::lookup layered_partition::find_locked(std::string_view key) const try {
  for (const row_overlay* overlay : {&recent_, &folding_})
    if (const auto found = overlay->find(key))
      return {entry_in(*found)};
  key_table::lookup found = shared_.table.find(id_, key);
  if (found.damaged && is_overlaid_locked(*found.damaged))
    found.damaged.reset();
  if (found.damaged)
    note_damage(shared_.table.bad_checksum());
  return found;
} catch (const damage& cause) {
  note_damage(cause);
  throw;
}

std::optional<entry> layered_partition::find_sound_locked(std::string_view key) const {
  key_table::lookup found = find_locked(key);
  if (found.damaged)
    throw shared_.table.bad_checksum();
  return std::move(found.entry);
}

void layered_partition::put_locked(const row& written) {
  if (!written.entry || written.entry->kind != entry_kind::receipt || damaged_) {
    std::optional<store_usage> before = replaced_.take(written.key);
    if (!before || damaged_) {
      const auto [old, damaged] = find_locked(written.key);
      if (damaged == written.key)
        shared_.mended = true;
      before = usage_of(written.key, old);
      unfolded_deadlines_.remove(written.key, old);
    }
    const store_usage after = usage_of(written.key, written.entry);
    if (*before != after) {
      replace_usage(header_.usage, namespace_of(written.key), *before, after);
      shared_.meter.replace(namespace_of(written.key), *before, after);
    }
    unfolded_deadlines_.add(written.key, written.entry);
  }
  const std::string encoded =
      written.entry ? to_bytes(*written.entry, written.footprint()) : std::string{};
  // The content was counted when its step arrived.
  if (recent_.put({written.key, encoded}))
    shared_.unfolded_bytes += row_overlay::index_bytes;
  changed_ = true;
}

} // namespace keyward

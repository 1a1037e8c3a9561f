#include "storage/lmdb/key_table.hpp"

#include "messages/codec/codec.hpp"
#include "storage/store/usage_meter.hpp"

#include <algorithm>

namespace keyward {
namespace {

using lmdb::mode;

constexpr std::size_t partition_prefix_bytes = 2;
constexpr std::string_view folded_key = "folded";

/// A larger neighbour is left to the scrubber, or each miss beside it would have to read it all.
constexpr std::size_t max_neighbour_bytes = 4096;

/// Makes the keys that rows are stored under, with no allocation.
class row_keys {
public:
  explicit row_keys(partition_id partition) {
    bytes_[0] = static_cast<char>(index_of(partition) >> 8U);
    bytes_[1] = static_cast<char>(partition);
  }

  /// It lasts until the next call. LMDB refuses a key that has been cut to fit.
  [[nodiscard]] std::string_view of(std::string_view key) {
    const std::size_t size = std::min(key.size(), bytes_.size() - partition_prefix_bytes);
    std::copy_n(key.data(), size, &bytes_[partition_prefix_bytes]);
    return {bytes_.data(), partition_prefix_bytes + size};
  }

private:
  std::array<char, 1024> bytes_;
};

std::string row_key(partition_id partition, std::string_view key = {}) {
  return std::string{row_keys{partition}.of(key)};
}

/// The key that `row_key` was given. A damaged one may be shorter than the prefix.
std::string_view own_key(std::string_view stored) {
  return stored.substr(std::min(stored.size(), partition_prefix_bytes));
}

void write_age_key(writer& out, partition_id partition, entry_kind kind, wall_time time,
                   std::string_view key) {
  out(partition, kind);
  out.fixed(static_cast<std::uint64_t>(time.time_since_epoch().count()));
  out(key);
}

key_table::aged_row parse_age_key(std::string_view key) {
  reader in{key};
  key_table::aged_row aged;
  in(aged.partition, aged.kind);
  aged.written += wall_time::duration{static_cast<std::int64_t>(in.fixed())};
  in(aged.key);
  return aged;
}

std::optional<entry> open_entry(const std::filesystem::path& file, std::string_view key,
                                std::string_view sealed) {
  const auto payload = try_unseal(key, sealed);
  return payload ? std::optional{from_stored_bytes<entry>(file, *payload)} : std::nullopt;
}

/// Most damage is to the content, and leaves the size that the row was counted at.
std::optional<entry_view> guess_entry(std::string_view sealed) try {
  return from_bytes<entry_view>(sealed.substr(0, sealed.size() - checksum_bytes));
} catch (const malformed&) {
  return std::nullopt;
}

} // namespace

key_table::key_table(const std::filesystem::path& file, std::size_t partitions, mode how,
                     std::uint64_t expected_bytes)
    : file_{file, {"headers", "rows", "ages"}, how, expected_bytes}, headers_{file_["headers"]},
      rows_{file_["rows"]}, ages_{file_["ages"]} {
  while (readers_.size() < partitions)
    readers_.push_back({{file_, rows_}});
  // A header whose key is damaged would otherwise pass for a partition that was never used.
  lmdb::transaction{file_, mode::read}.scan(headers_, {}, [&](auto key, auto sealed) {
    static_cast<void>(unseal(file, key, sealed));
    return true;
  });
}

template <class T>
T key_table::read_header(std::string_view key) const {
  const lmdb::transaction reading{file_, mode::read};
  const auto sealed = reading.get(headers_, key);
  return sealed ? from_stored_bytes<T>(file_.file(), unseal(file_.file(), key, *sealed)) : T{};
}

template <class T>
void key_table::write_header(lmdb::transaction& in, std::string_view key, const T& written) {
  in.put(headers_, key, seal(key, to_bytes(written)));
}

key_table::header key_table::load(partition_id partition) const {
  return read_header<header>(row_key(partition));
}

std::uint64_t key_table::folded_batch() const {
  return read_header<std::uint64_t>(folded_key);
}

key_table::lookup key_table::find(partition_id partition, std::string_view key, std::uint32_t tag,
                                  row_index::buffer& scratch) const {
  partition_reader& reader = readers_[index_of(partition)];
  row_keys keys{partition};
  const std::string_view stored_key = keys.of(key);
  if (reader.index) {
    const auto [may_have_row, payload] = reader.index->find(tag, stored_key, scratch);
    if (payload)
      return {from_stored_bytes<entry_view>(file_.file(), *payload)};
    if (!may_have_row)
      return {};
  }
  lookup found;
  // A row whose key is damaged is not found, but the search ends beside it.
  const auto check_neighbour = [&](std::string_view other, std::string_view sealed) {
    if (sealed.size() > max_neighbour_bytes || try_unseal(other, sealed))
      return true;
    const std::string_view own = own_key(other);
    // A damaged key would hardly still hash to this partition. If it does, the damage is to another
    // key's value, and must not fail this one.
    const bool is_suspect =
        other.starts_with(stored_key.substr(0, partition_prefix_bytes)) &&
        (!is_entry_key(own) || hash_of(own) % readers_.size() != index_of(partition));
    if (is_suspect || try_unseal(stored_key, sealed))
      found.damaged = own;
    return !found.damaged;
  };
  const auto sealed = reader.finder.get(stored_key, std::cref(check_neighbour));
  if (!sealed)
    return found;
  const auto payload = try_unseal(stored_key, *sealed);
  if (!payload)
    return {guess_entry(*sealed), std::string{key}};
  if (reader.index)
    reader.index->set_place(tag, row_index::place{*sealed});
  return {from_stored_bytes<entry_view>(file_.file(), *payload)};
}

const row_index* key_table::index(partition_id partition) const {
  const std::optional<row_index>& made = readers_[index_of(partition)].index;
  return made ? &*made : nullptr;
}

std::optional<row_index> key_table::make_index(partition_id partition) const try {
  row_index made;
  bool is_sound = true;
  walk(partition, {}, [&](std::string_view key, std::string_view sealed) {
    const std::uint32_t tag = tag_of(hash_of(own_key(key)));
    made.add(tag);
    made.set_place(tag, row_index::place{sealed});
    return is_sound = sealed.size() > max_neighbour_bytes || try_unseal(key, sealed);
  });
  return is_sound ? std::optional{std::move(made)} : std::nullopt;
} catch (const damage&) {
  return std::nullopt;
}

void key_table::set_index(partition_id partition, row_index made) {
  readers_[index_of(partition)].index = std::move(made);
}

void key_table::refresh(partition_id partition, const index_changes& changes) {
  auto& [finder, index] = readers_[index_of(partition)];
  finder.let_go();
  if (changes.are_unknown)
    index.reset();
  if (!index)
    return;
  for (const std::uint32_t tag : changes.removed)
    index->remove(tag);
  index->reserve(index->size() + changes.added.size());
  for (const std::uint32_t tag : changes.added)
    index->add(tag);
  for (const std::uint32_t tag : changes.replaced)
    index->forget_place(tag);
  for (const auto& [tag, place] : changes.places)
    index->set_place(tag, place);
}

void key_table::walk(partition_id partition, std::string_view after,
                     const lmdb::visitor& visit) const {
  const lmdb::transaction reading{file_, mode::read};
  const std::string prefix = row_key(partition);
  const std::string start = row_key(partition, after);
  // Damage to a key's first bytes must not pass for the start or the end of the partition.
  const auto is_foreign = [&](std::string_view key, std::string_view sealed) {
    if (try_unseal(key, sealed))
      return true;
    if (!key.starts_with(prefix) && try_unseal(row_key(partition, own_key(key)), sealed))
      throw damage{file_.file(), "a row is out of its place"};
    return false;
  };
  if (after.empty())
    static_cast<void>(
        reading.get(rows_, prefix, [&](std::string_view key, std::string_view sealed) {
          return key.starts_with(prefix) || is_foreign(key, sealed);
        }));
  std::string_view previous = start;
  reading.scan(rows_, start + '\0', [&](std::string_view key, std::string_view sealed) {
    const std::string_view before = std::exchange(previous, key);
    if (!key.starts_with(prefix))
      return !is_foreign(key, sealed);
    if (key <= before || !before.starts_with(prefix))
      throw damage{file_.file(), "its rows are out of order"};
    return visit(key, sealed);
  });
}

void key_table::scan(partition_id partition, std::string_view after,
                     const std::function<bool(row)>& visit) const {
  walk(partition, after, [&](std::string_view key, std::string_view sealed) {
    return visit({std::string{own_key(key)}, open_entry(file_.file(), key, sealed)});
  });
}

key_table::checked_page key_table::check(partition_id partition, std::string_view after,
                                         std::size_t max_bytes) const {
  checked_page page;
  std::size_t bytes = 0;
  walk(partition, after, [&](std::string_view key, std::string_view sealed) {
    // One row past the last, so that the next page starts after a key that is known to be in order.
    if (page.through)
      return false;
    ++page.rows;
    bytes += key.size() + sealed.size();
    if (!try_unseal(key, sealed))
      page.damaged.emplace_back(own_key(key));
    else if (bytes >= max_bytes)
      page.through = own_key(key);
    return true;
  });
  return page;
}

std::uint64_t key_table::drop_damaged() {
  std::uint64_t dropped = 0;
  std::map<std::string, usage_by_namespace> usage;
  std::vector<header> heads;
  while (heads.size() < readers_.size())
    heads.push_back(load(static_cast<partition_id>(heads.size())));

  lmdb::transaction writing{file_, mode::write};
  writing.erase_if(rows_, [&](std::string_view key, std::string_view sealed) {
    const std::optional<entry> held = open_entry(file_.file(), key, sealed);
    if (!held)
      return ++dropped > 0;
    const std::string_view own = own_key(key);
    replace_usage(usage[std::string{key.substr(0, partition_prefix_bytes)}], namespace_of(own), {},
                  usage_of(own, held));
    return false;
  });
  for (std::size_t i = 0; i < heads.size(); ++i) {
    const std::string key = row_key(static_cast<partition_id>(i));
    heads[i].usage = usage[key];
    write_header(writing, key, heads[i]);
  }
  writing.commit();
  return dropped;
}

/// Passes over what is damaged, which only leaves an entry that no read shows on disk for longer.
void key_table::scan_ages(std::string_view first,
                          const std::function<bool(aged_row)>& visit) const {
  lmdb::transaction{file_, mode::read}.scan(ages_, first, [&](auto key, auto sealed) {
    return !try_unseal(key, sealed) || visit(parse_age_key(key));
  });
}

void key_table::list_older(partition_id partition, discard_horizon horizon, std::size_t limit,
                           std::vector<aged_row>& found) const {
  const auto collect = [&](entry_kind kind, wall_time from) {
    const std::size_t enough = found.size() + limit;
    writer first;
    write_age_key(first, partition, kind, from, {});
    scan_ages(first.view(), [&](aged_row next) {
      if (next.partition != partition || next.kind != kind || !horizon.covers(kind, next.written))
        return false;
      found.push_back(std::move(next));
      return found.size() < enough;
    });
  };
  collect(entry_kind::tombstone, {});
  collect(entry_kind::receipt, {});
  if (horizon.future_receipts != wall_time::max())
    collect(entry_kind::receipt, horizon.future_receipts + instant);
}

void key_table::scan_deadlines(partition_id partition, wall_time from,
                               const std::function<bool(wall_time, std::string)>& visit) const {
  writer first;
  write_age_key(first, partition, entry_kind::live, from, {});
  scan_ages(first.view(), [&](aged_row next) {
    return next.partition == partition && next.kind == entry_kind::live &&
           visit(next.written, std::move(next.key));
  });
}

/// What a fold does to the index by age, gathered so that it can be done in order.
class key_table::age_changes {
public:
  void note(bool added, partition_id partition, entry_kind kind, wall_time time,
            std::string_view key) {
    const std::size_t start = keys_.view().size();
    write_age_key(keys_, partition, kind, time, key);
    changes_.push_back({start, keys_.view().size() - start, added});
  }

  void carry_out(lmdb::row_editor ages) {
    const auto key_of = [this](const item& each) {
      return keys_.view().substr(each.start, each.size);
    };
    // A row may be erased and added again, in that order.
    std::ranges::stable_sort(changes_, {}, key_of);
    for (const item& each : changes_) {
      static_cast<void>(ages.move_to(key_of(each)));
      if (each.added)
        seal_into(ages.put(checksum_bytes), key_of(each), {});
      else
        ages.erase();
    }
  }

private:
  struct item {
    std::size_t start = 0;
    std::size_t size = 0;
    bool added = false;
  };

  writer keys_;
  std::vector<item> changes_;
};

void key_table::fold_rows(lmdb::transaction& in, checkpoint& of, age_changes& ages) {
  index_changes& changes = of.changes = {.are_unknown = std::exchange(of.was_tried, true)};
  lmdb::row_editor rows{in, rows_};
  row_keys keys{of.partition};
  for (const auto& [key, encoded, tag] : of.rows->sorted()) {
    const std::string_view stored_key = keys.of(key);
    const auto sealed = rows.move_to(stored_key);
    // A deadline or a purge may be far away, so a row's place in the index goes with the row.
    if (const auto old = sealed ? guess_entry(*sealed) : std::nullopt; old && old->lifespan)
      ages.note(false, of.partition, entry_kind::live, old->lifespan->expires, key);
    else if (old && is_transient(old->kind))
      ages.note(false, of.partition, old->kind, old->written, key);
    if (encoded.empty()) {
      // A damaged key was never indexed, and its tag may be another's.
      if (sealed)
        (try_unseal(stored_key, *sealed) ? changes.removed : changes.replaced).push_back(tag);
      rows.erase();
      continue;
    }
    (sealed ? changes.replaced : changes.added).push_back(tag);
    seal_into(rows.put(encoded.size() + checksum_bytes), stored_key, encoded);
    if (const auto held = from_bytes<entry_view>(encoded); held.lifespan)
      ages.note(true, of.partition, entry_kind::live, held.lifespan->expires, key);
    else if (is_transient(held.kind))
      ages.note(true, of.partition, held.kind, held.written, key);
  }
}

/// LMDB moves every row of a page that it changes. After a fold that changed few pages, readers
/// find those rows again by themselves.
void key_table::find_places(checkpoint& of) const try {
  constexpr std::size_t rows_walked_in_a_search = 32;
  std::uint64_t rows = 0;
  for (const auto& [name, usage] : of.header.usage)
    rows += usage.entries + usage.tombstones;
  // Only the index counts the nodes of collections.
  if (const row_index* known = index(of.partition))
    rows = std::max<std::uint64_t>(rows, known->size());
  if (rows == 0 || of.rows->size() * rows_walked_in_a_search < rows)
    return;
  of.changes.places.reserve(rows);
  const std::string prefix = row_key(of.partition);
  lmdb::transaction{file_, mode::read}.scan(rows_, prefix, [&](auto key, auto sealed) {
    if (!key.starts_with(prefix))
      return false;
    of.changes.places.emplace_back(tag_of(hash_of(own_key(key))), sealed);
    return true;
  });
} catch (const error&) {
  // The fold is done all the same, and a reader that needs such a row will report it.
}

void key_table::fold(std::vector<checkpoint>& checkpoints, std::uint64_t batch,
                     const std::vector<aged_row>& discarded) {
  {
    lmdb::transaction writing{file_, mode::write};
    write_header(writing, folded_key, batch);
    age_changes ages;
    for (const aged_row& each : discarded)
      ages.note(false, each.partition, each.kind, each.written, each.key);
    for (checkpoint& each : checkpoints) {
      write_header(writing, row_key(each.partition), each.header);
      fold_rows(writing, each, ages);
    }
    ages.carry_out({writing, ages_});
    writing.commit();
  }
  for (checkpoint& each : checkpoints)
    find_places(each);
}

} // namespace keyward

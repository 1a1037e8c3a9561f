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

std::string row_key(partition_id partition, std::string_view key = {}) {
  writer out{partition_prefix_bytes + key.size()};
  out.byte(static_cast<std::uint8_t>(index_of(partition) >> 8U));
  out.byte(static_cast<std::uint8_t>(partition));
  out.raw(key);
  return out.take();
}

/// The key that `row_key` was given. A damaged one may be shorter than the prefix.
std::string_view own_key(std::string_view stored) {
  return stored.substr(std::min(stored.size(), partition_prefix_bytes));
}

std::string age_prefix(partition_id partition, entry_kind kind) {
  return to_bytes(partition) + to_bytes(kind);
}

std::string age_key(const key_table::aged_row& aged) {
  writer out;
  out(aged.partition, aged.kind);
  out.fixed(static_cast<std::uint64_t>(aged.written.time_since_epoch().count()));
  out(aged.key);
  return out.take();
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
std::optional<entry> guess_entry(std::string_view sealed) try {
  return from_bytes<entry>(sealed.substr(0, sealed.size() - checksum_bytes));
} catch (const malformed&) {
  return std::nullopt;
}

} // namespace

key_table::key_table(const std::filesystem::path& file, std::size_t partitions, mode how)
    : file_{file, {"headers", "rows", "ages"}, how}, headers_{file_["headers"]},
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

key_table::lookup key_table::find(partition_id partition, std::string_view key) const {
  partition_reader& reader = readers_[index_of(partition)];
  const lmdb::fault_scope scope = reader.finder.scope();
  const std::string stored_key = row_key(partition, key);
  if (row_hints::buffer scratch; const auto hinted = reader.hints.follow(stored_key, scratch))
    return {from_bytes<entry>(*hinted)};
  lookup found;
  // A row whose key is damaged is not found, but the search ends beside it.
  const auto check_neighbour = [&](std::string_view other, std::string_view sealed) {
    if (sealed.size() > max_neighbour_bytes || try_unseal(other, sealed))
      return true;
    const std::string_view own = own_key(other);
    // A damaged key would hardly still hash to this partition. If it does, the damage is to another
    // key's value, and must not fail this one.
    const bool is_suspect =
        other.starts_with(std::string_view{stored_key}.substr(0, partition_prefix_bytes)) &&
        (!is_entry_key(own) || hash_of(own) % readers_.size() != index_of(partition));
    if (is_suspect || try_unseal(stored_key, sealed))
      found.damaged = own;
    return !found.damaged;
  };
  const auto sealed = reader.finder.get(stored_key, std::cref(check_neighbour));
  if (!sealed)
    return found;
  found.entry = open_entry(file_.file(), stored_key, *sealed);
  if (!found.entry)
    return {guess_entry(*sealed), std::string{key}};
  if (!std::exchange(reader.hints_are_sized, true))
    reader.hints.expect(reader.finder.row_count() / readers_.size());
  reader.hints.note(stored_key, *sealed);
  return found;
}

void key_table::refresh(partition_id partition, const row_overlay& folded) {
  partition_reader& reader = readers_[index_of(partition)];
  reader.finder.let_go();
  reader.hints_are_sized = reader.hints_are_sized && folded.size() == 0;
  for (const row_overlay::item& each : folded.items())
    reader.hints.forget(row_key(partition, each.key));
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
  const auto collect = [&](entry_kind kind, wall_time before) {
    const std::size_t enough = found.size() + limit;
    scan_ages(age_prefix(partition, kind), [&](aged_row next) {
      if (next.partition != partition || next.kind != kind || next.written >= before)
        return false;
      found.push_back(std::move(next));
      return found.size() < enough;
    });
  };
  collect(entry_kind::tombstone, horizon.tombstones);
  collect(entry_kind::receipt, horizon.receipts);
}

void key_table::scan_deadlines(partition_id partition, wall_time from,
                               const std::function<bool(wall_time, std::string)>& visit) const {
  scan_ages(age_key({entry_kind::live, from, partition, {}}), [&](aged_row next) {
    return next.partition == partition && next.kind == entry_kind::live &&
           visit(next.written, std::move(next.key));
  });
}

bool key_table::has_deadlines(const lmdb::transaction& in, partition_id partition) const {
  const std::string prefix = age_prefix(partition, entry_kind::live);
  bool found = false;
  in.scan(ages_, prefix, [&](std::string_view key, std::string_view /*data*/) {
    found = key.starts_with(prefix);
    return false;
  });
  return found;
}

/// Adds to `ages` the keys that the index needs for them.
void key_table::fold_rows(lmdb::transaction& in, const checkpoint& of,
                          std::vector<std::string>& ages) {
  const bool any_deadline = has_deadlines(in, of.partition);
  std::vector<row_overlay::item> items = of.rows->items();
  std::ranges::sort(items, {}, &row_overlay::item::key);
  for (const auto& [key, encoded] : items) {
    const std::string stored_key = row_key(of.partition, key);
    const auto aged = [&, own = key](entry_kind kind, wall_time time) {
      return age_key({kind, time, of.partition, std::string{own}});
    };
    // A deadline may be years away, so its place in the index goes with the entry.
    if (const auto sealed = any_deadline ? in.get(rows_, stored_key) : std::nullopt)
      if (const auto old = guess_entry(*sealed); old && old->lifespan)
        in.erase(ages_, aged(entry_kind::live, old->lifespan->expires));
    if (encoded.empty()) {
      in.erase(rows_, stored_key);
      continue;
    }
    in.put(rows_, stored_key, seal(stored_key, encoded));
    if (const auto held = from_bytes<entry>(encoded); held.lifespan)
      ages.push_back(aged(entry_kind::live, held.lifespan->expires));
    else if (is_transient(held.kind))
      ages.push_back(aged(held.kind, held.written));
  }
}

void key_table::fold(const std::vector<checkpoint>& checkpoints, std::optional<std::uint64_t> batch,
                     const std::vector<aged_row>& discarded) {
  lmdb::transaction writing{file_, mode::write};
  if (batch)
    write_header(writing, folded_key, *batch);
  for (const aged_row& each : discarded)
    writing.erase(ages_, age_key(each));

  std::vector<std::string> ages;
  for (const checkpoint& each : checkpoints) {
    write_header(writing, row_key(each.partition), each.header);
    fold_rows(writing, each, ages);
  }
  std::ranges::sort(ages);
  for (const std::string& key : ages)
    writing.put(ages_, key, seal(key, {}));
  writing.commit();
}

} // namespace keyward

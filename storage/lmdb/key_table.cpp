#include "storage/lmdb/key_table.hpp"

#include "messages/protocol/codec.hpp"
#include "storage/disk_format.hpp"

#include <algorithm>

namespace keyward {
namespace {

using mode = lmdb::transaction::mode;

constexpr std::size_t partition_prefix_bytes = 2;

std::string row_key(partition_id partition, std::string_view key = {}) {
  writer out;
  out.byte(static_cast<std::uint8_t>(index_of(partition) >> 8U));
  out.byte(static_cast<std::uint8_t>(partition));
  out.raw(key);
  return out.take();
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

} // namespace

key_table::key_table(const std::filesystem::path& file, std::size_t partitions)
    : file_{file}, headers_{file_.open("headers")}, rows_{file_.open("rows")},
      ages_{file_.open("ages")} {
  while (readers_.size() < partitions)
    readers_.emplace_back(file_, mode::read).pause();
}

key_table::header key_table::load(partition_id partition) const {
  const lmdb::transaction reading{file_, mode::read};
  const std::string key = row_key(partition);
  const auto sealed = reading.get(headers_, key);
  return sealed ? from_bytes<header>(unseal(file_.file(), key, *sealed)) : header{};
}

std::optional<entry> key_table::find(partition_id partition, std::string_view key) const {
  lmdb::transaction& slot = readers_[index_of(partition)];
  slot.resume();
  const auto pause = [](lmdb::transaction* done) { done->pause(); };
  const std::unique_ptr<lmdb::transaction, decltype(pause)> reading{&slot};

  const std::string stored_key = row_key(partition, key);
  const auto sealed = reading->get(rows_, stored_key);
  return sealed ? std::optional{open_entry(stored_key, *sealed)} : std::nullopt;
}

void key_table::scan(partition_id partition, std::string_view after,
                     const std::function<bool(row)>& visit) const {
  const lmdb::transaction reading{file_, mode::read};
  const std::string prefix = row_key(partition);
  const std::string first = row_key(partition, after) + '\0';
  reading.scan(rows_, first, [&](std::string_view key, std::string_view sealed) {
    return key.starts_with(prefix) &&
           visit({std::string{key.substr(partition_prefix_bytes)}, open_entry(key, sealed)});
  });
}

void key_table::list_older(partition_id partition, discard_horizon horizon, std::size_t limit,
                           std::vector<aged_row>& found) const {
  const lmdb::transaction reading{file_, mode::read};
  const auto collect = [&](entry_kind kind, wall_time before) {
    const std::size_t enough = found.size() + limit;
    reading.scan(ages_, to_bytes(partition) + to_bytes(kind),
                 [&](std::string_view key, std::string_view /*data*/) {
                   aged_row next = parse_age_key(key);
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
  const lmdb::transaction reading{file_, mode::read};
  reading.scan(ages_, age_key({entry_kind::live, from, partition, {}}),
               [&](std::string_view key, std::string_view /*data*/) {
                 aged_row next = parse_age_key(key);
                 return next.partition == partition && next.kind == entry_kind::live &&
                        visit(next.written, std::move(next.key));
               });
}

bool key_table::has_deadlines(const lmdb::transaction& in, partition_id partition) const {
  const std::string prefix = to_bytes(partition) + to_bytes(entry_kind::live);
  bool found = false;
  in.scan(ages_, prefix, [&](std::string_view key, std::string_view /*data*/) {
    found = key.starts_with(prefix);
    return false;
  });
  return found;
}

void key_table::fold(const std::vector<checkpoint>& checkpoints,
                     const std::vector<aged_row>& discarded) {
  lmdb::transaction writing{file_, mode::write};
  for (const aged_row& each : discarded)
    writing.erase(ages_, age_key(each));

  std::vector<std::string> ages;
  for (const auto& [partition, head, rows] : checkpoints) {
    const std::string header_key = row_key(partition);
    writing.put(headers_, header_key, seal(header_key, to_bytes(head)));
    const bool any_deadline = has_deadlines(writing, partition);
    for (const auto& [key, held] : *rows) {
      const std::string stored_key = row_key(partition, key);
      // A deadline may be years away, so its place in the index goes with the entry.
      if (const auto sealed = any_deadline ? writing.get(rows_, stored_key) : std::nullopt)
        if (const auto old = open_entry(stored_key, *sealed).lifespan)
          writing.erase(ages_, age_key({entry_kind::live, old->expires, partition, key}));
      if (held && held->lifespan)
        ages.push_back(age_key({entry_kind::live, held->lifespan->expires, partition, key}));
      if (held)
        writing.put(rows_, stored_key, seal(stored_key, to_bytes(*held)));
      else
        writing.erase(rows_, stored_key);
      if (held && is_transient(held->kind))
        ages.push_back(age_key({held->kind, held->written, partition, key}));
    }
  }
  std::ranges::sort(ages);
  for (const std::string& key : ages)
    writing.put(ages_, key, {});
  writing.commit();
}

entry key_table::open_entry(std::string_view key, std::string_view sealed) const {
  return from_bytes<entry>(unseal(file_.file(), key, sealed));
}

} // namespace keyward

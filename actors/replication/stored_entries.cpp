#include "actors/replication/stored_entries.hpp"

#include "messages/codec/codec.hpp"
#include "storage/store/usage_meter.hpp"

namespace keyward {

std::optional<entry> find_unless_damaged(const store& in, partition_id partition,
                                         std::string_view key) try {
  return in.find(partition, key);
} catch (const damage&) {
  return std::nullopt;
}

entry purge_mark(const store& in, partition_id partition) {
  return in.find(partition, purge_mark_key).value_or(entry{});
}

wall_time::duration tombstone_lead(const entry& mark) {
  return mark.content.empty() ? wall_time::duration{}
                              : from_bytes<wall_time::duration>(mark.content.view());
}

std::optional<purged_keys> keys_purged_by(const store& in, partition_id partition,
                                          const entry& mark) {
  const auto found = in.find(partition, purged_keys_key);
  if (!found || found->version != mark.version)
    return std::nullopt;
  return from_bytes<purged_keys>(found->content.view());
}

entry absent_after(const entry& mark) {
  return {entry_kind::tombstone, mark.version, mark.written - instant, {}, {}};
}

entry entry_of(const store& in, partition_id partition, const entry_key& key) {
  auto found = in.find(partition, key.stored);
  if (found && found->kind != entry_kind::tombstone)
    return std::move(*found);
  const entry mark = purge_mark(in, partition);
  return found && found->written >= mark.written ? std::move(*found) : absent_after(mark);
}

bool adds_data(const store& in, partition_id partition, const std::vector<row>& rows) {
  // A snapshot brings a collection's nodes apart from its header.
  const auto bytes_of = [](std::string_view key, const std::optional<entry>& held) {
    return held && key.starts_with(node_prefix) ? held->content.size() : usage_of(key, held).bytes;
  };
  std::map<std::string_view, std::uint64_t> latest;
  for (const row& each : rows)
    latest[each.key] = bytes_of(each.key, each.entry);
  std::uint64_t before = 0;
  std::uint64_t after = 0;
  for (const auto& [key, bytes] : latest) {
    before += bytes_of(key, find_unless_damaged(in, partition, key));
    after += bytes;
  }
  return after > before;
}

void show(const entry& held, reply& in) {
  in.held = held.content;
  in.version = held.version;
  in.written = held.written;
  in.lifespan = held.lifespan;
}

reply as_reply(const entry& held) {
  reply made;
  show(held, made);
  return made;
}

bool needs_refresh(const request& load, const reply& found, wall_time now) {
  const auto& age = load.lease.value().refresh_after;
  // A value from the future is of no known age.
  return age && (found.written + *age <= now || found.written > now + receipt_lifetime);
}

reply read_stored(const store& in, partition_id partition, const entry_key& key) try {
  return as_reply(entry_of(in, partition, key));
} catch (const error& cause) {
  return failed(cause.code(), cause.what());
}

} // namespace keyward

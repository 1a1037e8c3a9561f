// What a partition's rows say about a key, which for an absent key takes a second row.
//
// Tombstones are purged by one change, which writes the partition's purge mark. From then on a
// tombstone older than the mark counts as gone, whenever each store gets round to dropping it. A
// key with no tombstone has the mark's version and time, so every replica gives it the same
// version, no version comes back, and a provisional write from before the mark cannot revive it.
#pragma once

#include "messages/stored/purged_keys.hpp"
#include "messages/wire/request.hpp"
#include "storage/store/store.hpp"

namespace keyward {

inline constexpr std::string_view purge_mark_key = "p";
inline constexpr std::string_view purged_keys_key = "q";

/// Repeats are promised their first outcome for a minute. The second minute allows for clocks that
/// differ between nodes.
inline constexpr std::chrono::minutes receipt_lifetime{2};

/// For upkeep that can pass over a damaged row, which the store has reported by now.
[[nodiscard]] std::optional<entry> find_unless_damaged(const store& in, partition_id partition,
                                                       std::string_view key);

/// Tombstones written before its time are purged. A default entry if none has been.
[[nodiscard]] entry purge_mark(const store& in, partition_id partition);

/// A mark never falls. So after a wrong clock has set one in the future, all the partition's
/// tombstones are stamped this far ahead of their true times.
[[nodiscard]] wall_time::duration tombstone_lead(const entry& mark);

/// Set if `mark` was written without waiting for a member, and says which keys it concerns.
[[nodiscard]] std::optional<purged_keys> keys_purged_by(const store& in, partition_id partition,
                                                        const entry& mark);

/// The entry of a key that is absent, with no tombstone, under `mark`.
[[nodiscard]] entry absent_after(const entry& mark);

[[nodiscard]] entry entry_of(const store& in, partition_id partition, const entry_key& key);

/// Whether the partition's entries would take more bytes with `rows` than they do.
[[nodiscard]] bool adds_data(const store& in, partition_id partition, const std::vector<row>& rows);

/// Makes `in` say that the key has `held`.
void show(const entry& held, reply& in);
[[nodiscard]] reply as_reply(const entry& held);

/// Whether the value `found` is so old that `load` wants it replaced.
[[nodiscard]] bool needs_refresh(const request& load, const reply& found, wall_time now);

/// The reply to a read, which is a failure if the data is damaged.
[[nodiscard]] reply read_stored(const store& in, partition_id partition, const entry_key& key);

} // namespace keyward

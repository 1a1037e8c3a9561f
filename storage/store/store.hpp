#pragma once

#include "messages/stored/entry.hpp"
#include "messages/stored/entry_key.hpp"
#include "storage/store/disk_format.hpp"
#include "storage/store/partition_state.hpp"

#include <functional>
#include <limits>
#include <map>
#include <memory>
#include <span>

namespace keyward {

struct store_usage {
  std::uint64_t entries = 0;
  std::uint64_t tombstones = 0;
  /// The `stored_size` of the live entries.
  std::uint64_t bytes = 0;
  /// How many entries have a deadline, and the sum of those since 1970. These two are kept only by
  /// namespace, and not on disk.
  std::uint64_t expiring = 0;
  std::uint64_t deadline_seconds = 0;

  void add_deadline(wall_time expires) noexcept {
    ++expiring;
    deadline_seconds +=
        static_cast<std::uint64_t>(expires.time_since_epoch() / std::chrono::seconds{1});
  }

  friend bool operator==(const store_usage&, const store_usage&) = default;
  static auto fields(auto& self) { return std::tie(self.entries, self.tombstones, self.bytes); }
};

using usage_by_namespace = std::map<std::string, store_usage, std::less<>>;

/// The `stored_size` of the rows that are dropped once they are old.
struct transient_usage {
  std::uint64_t tombstone_bytes = 0;
  std::uint64_t receipt_bytes = 0;

  friend bool operator==(const transient_usage&, const transient_usage&) = default;
};

/// Tombstones and receipts written before these times are no longer needed.
struct discard_horizon {
  wall_time tombstones;
  wall_time receipts;
  /// Nor are the receipts written after this one, by a clock that was wrong.
  wall_time future_receipts = wall_time::max();
  /// Writes will soon have to wait for the room.
  bool is_urgent = false;

  [[nodiscard]] bool covers(entry_kind kind, wall_time written) const noexcept {
    return kind == entry_kind::receipt ? written < receipts || written > future_receipts
                                       : kind == entry_kind::tombstone && written < tombstones;
  }
};

struct row_hint {
  partition_id partition{};
  /// The `hash_of` the row's key.
  std::uint64_t hash = 0;
};

[[nodiscard]] inline row_hint hint_for_entry(std::string_view key, std::size_t partitions) {
  const std::uint64_t hash = hash_of(key);
  return {partition_of(key, hash, partitions), hash};
}

/// Keeps each partition's committed rows and its `partition_state`.
///
/// Any thread may read. One thread at a time may apply steps to a given partition. Reads throw
/// `damage` rather than give what was not written.
class store {
public:
  static constexpr std::uint64_t no_bound = std::numeric_limits<std::uint64_t>::max();

  virtual ~store() = default;

  /// Takes effect at once. After a crash, each partition has some prefix of its steps, and at
  /// least those that were synced.
  virtual void apply(partition_id partition, const store_step& step) = 0;

  /// Calls `saved`, on any thread and in the order asked, once every step applied so far is on
  /// disk. While the disk fails, that waits.
  virtual void sync(std::function<void()> saved) = 0;

  [[nodiscard]] virtual partition_state state(partition_id partition) const = 0;

  [[nodiscard]] virtual std::optional<entry> find(partition_id partition,
                                                  std::string_view key) const = 0;

  /// The same without a copy: shows the entry, if there is one, to `use`, which must be brief and
  /// must not call the store.
  virtual void inspect(partition_id partition, std::string_view key,
                       const std::function<void(const entry_view&)>& use) const {
    if (const auto found = find(partition, key))
      use(view_of(*found));
  }

  /// Says that these rows are about to be read. Most of a read is waiting for memory, and in this
  /// way a few dozen can wait at once.
  virtual void prefetch(std::span<const row_hint> /*rows*/) const {}

  /// A count that changes whenever the partition's rows do, so that what was read after it holds
  /// for as long as it stands. Nothing if the store keeps none.
  [[nodiscard]] virtual std::optional<std::uint64_t>
  rows_written(partition_id /*partition*/) const {
    return std::nullopt;
  }

  /// The rows after the key `after`, in order, until they fill `max_bytes`. Empty only at the end.
  [[nodiscard]] virtual std::vector<row> scan(partition_id partition, std::string_view after,
                                              std::size_t max_bytes) const = 0;

  /// Lets the store drop, now or later, what is older than `horizon`.
  virtual void discard(partition_id partition, discard_horizon horizon) = 0;

  /// The keys of the tombstones written before that time, and perhaps others. It may stop once it
  /// has `limit`.
  [[nodiscard]] virtual std::vector<std::string>
  tombstones(partition_id partition, wall_time before, std::size_t limit) const = 0;

  /// Up to `limit` keys whose entries have expired at `now`. It costs next to nothing if none has.
  [[nodiscard]] virtual std::vector<std::string> expired(partition_id partition, wall_time now,
                                                         std::size_t limit) const = 0;

  [[nodiscard]] virtual store_usage usage() const = 0;
  /// Of the namespace with this `stored_name`.
  [[nodiscard]] virtual store_usage usage_in(std::string_view name) const = 0;

  /// The usage of one partition.
  [[nodiscard]] virtual usage_by_namespace census(partition_id partition) const = 0;

  /// Of all partitions, and of one.
  [[nodiscard]] virtual transient_usage transients() const = 0;
  [[nodiscard]] virtual transient_usage transients_in(partition_id partition) const = 0;

  /// Whether so much is waiting for the disk that new writes should wait too.
  [[nodiscard]] virtual bool congested() const = 0;
  /// The same for large writes, which wait sooner so that the others need not.
  [[nodiscard]] virtual bool is_behind() const { return congested(); }

  // The rest matters only to a store that can fail.

  /// How much more the disk has room for, beside what it keeps back for deletes.
  [[nodiscard]] virtual std::uint64_t disk_room() const { return no_bound; }

  /// The `store_usage::bytes` at which the files are expected to reach their bound.
  [[nodiscard]] virtual std::uint64_t room_for_entries() const { return no_bound; }

  /// Why the disk takes no writes just now, if it does not. The store keeps trying.
  [[nodiscard]] virtual std::optional<std::string> write_failure() const { return std::nullopt; }

  /// Whether a damaged row has been found, and is still there.
  [[nodiscard]] virtual bool is_damaged(partition_id /*partition*/) const { return false; }

  /// As `scan`, but a damaged row is listed, with no entry, so that it can be replaced.
  [[nodiscard]] virtual std::vector<row> salvage(partition_id partition, std::string_view after,
                                                 std::size_t max_bytes) const {
    return scan(partition, after, max_bytes);
  }

  /// For when every row has been replaced: reads them all, and throws `damage` if some is left.
  virtual void recheck(partition_id /*partition*/) {}
};

/// Both are called on any thread.
struct store_listener {
  /// The store can do no more, because of damage to more than its rows.
  std::function<void(const std::exception&)> on_failure;
  /// What an operator should know, though the store goes on.
  std::function<void(const std::string&)> on_warning = [](const std::string&) {};
};

/// A node with a full disk can still serve reads, and each file is marked when it is next written.
inline void raise_format_or_warn(const store_listener& listener,
                                 const std::function<void()>& raise) try {
  raise();
} catch (const damage&) {
  throw;
} catch (const error& cause) {
  listener.on_warning(std::string{"the new format is not marked on disk yet: "} + cause.what());
}

[[nodiscard]] std::unique_ptr<store> make_memory_store(std::size_t partitions);

} // namespace keyward

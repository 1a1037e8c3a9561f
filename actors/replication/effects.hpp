#pragma once

#include "actors/runtime/take_all.hpp"
#include "messages/wire/peer_messages.hpp"
#include "storage/store/store.hpp"

#include <deque>
#include <ranges>

namespace keyward {

struct outgoing_message {
  outgoing_message(member_id peer, partition_id partition, peer_message&& message)
      : to{peer}, envelope{partition, std::move(message)} {}

  member_id to;
  keyward::envelope envelope;
};

class replica_log;

using change_range = std::ranges::subrange<std::deque<change>::const_iterator>;

/// Hears of every row on its way into the store.
class row_listener {
public:
  /// `changes` follow those that `log` has committed.
  virtual void before_commit(partition_id partition, const replica_log& log,
                             const change_range& changes) = 0;
  /// For rows that do not come from the log.
  virtual void before_overwrite(partition_id partition, const std::vector<row>& rows) = 0;

protected:
  ~row_listener() = default;
};

/// Where a shard's protocols put what they want stored and sent. It holds back each message that
/// vouches for the disk, such as a vote or an acknowledgement, until the disk has caught up.
class effects {
public:
  effects(member_id self, store& disk, row_listener& listener)
      : self_{self}, store_{disk}, listener_{listener} {}

  [[nodiscard]] row_listener& listener() const noexcept { return listener_; }

  void save(partition_id partition, const store_step& step);
  void recheck(partition_id partition) { store_.recheck(partition); }
  void send(member_id to, partition_id partition, peer_message&& message);
  void send_once_saved(member_id to, partition_id partition, peer_message&& message);

  /// If steps await the disk, the number to pass to `saved` once the store has synced.
  [[nodiscard]] std::optional<std::uint64_t> take_sync();
  void saved(std::uint64_t sync);

  /// The steps so far are on disk once `is_saved` holds for this number.
  [[nodiscard]] std::uint64_t sync_needed() const noexcept { return needed_; }
  [[nodiscard]] bool is_saved(std::uint64_t sync) const noexcept { return sync <= completed_; }

  /// While it is, what would be held for other nodes is dropped, or it would pile up without end.
  void set_disk_failing(bool failing) noexcept { disk_failing_ = failing; }

  [[nodiscard]] std::vector<outgoing_message> take_messages() { return take_all(ready_); }

private:
  member_id self_;
  store& store_;
  row_listener& listener_;
  std::vector<outgoing_message> ready_;
  /// By the syncs that they wait for.
  std::deque<std::pair<std::uint64_t, std::vector<outgoing_message>>> held_;
  std::uint64_t needed_ = 0;
  std::uint64_t requested_ = 0;
  std::uint64_t completed_ = 0;
  bool disk_failing_ = false;
};

} // namespace keyward

#pragma once

#include "messages/protocol/peer_messages.hpp"
#include "storage/store.hpp"

#include <deque>

namespace keyward {

struct letter {
  member_id to{};
  keyward::envelope envelope;
};

/// Where a shard's protocols put what they want stored and sent. It holds back each message that
/// vouches for the disk, such as a vote or an acknowledgement, until the disk has caught up.
class outlet {
public:
  explicit outlet(store& disk) : store_{disk} {}

  void save(partition_id partition, const store_step& step);
  void send(member_id to, partition_id partition, peer_message message);
  void send_once_saved(member_id to, partition_id partition, peer_message message);

  /// If steps await the disk, the number to pass to `saved` once the store has synced.
  [[nodiscard]] std::optional<std::uint64_t> take_sync();
  void saved(std::uint64_t sync);

  [[nodiscard]] std::vector<letter> take_letters() { return std::exchange(ready_, {}); }

private:
  store& store_;
  std::vector<letter> ready_;
  std::deque<std::pair<std::uint64_t, letter>> held_;
  std::uint64_t needed_ = 0;
  std::uint64_t requested_ = 0;
  std::uint64_t completed_ = 0;
};

} // namespace keyward

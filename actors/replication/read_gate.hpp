#pragma once

#include "messages/protocol/request.hpp"
#include "storage/store.hpp"

#include <atomic>

namespace keyward {

/// What the store holds for `key`, as the reply to a read.
[[nodiscard]] inline reply read_stored(const store& from, partition_id partition,
                                       const entry_key& key) {
  try {
    const entry found = from.find(partition, key.stored).value_or(entry{});
    return {.held = found.content, .version = found.version};
  } catch (const error& cause) {
    return failed(cause.code(), cause.what());
  }
}

/// Says for each partition whether the store alone can answer a recent read. While it can, any
/// thread reads without a word to an actor.
class read_gate {
public:
  explicit read_gate(std::size_t partitions) : open_(partitions) {}

  void set(partition_id partition, bool open) noexcept {
    // Readers on every core share this cache line, so it is written only when it changes.
    if (is_open(partition) != open)
      open_[index_of(partition)] = open;
  }

  [[nodiscard]] bool is_open(partition_id partition) const noexcept {
    return open_[index_of(partition)];
  }

private:
  std::vector<std::atomic<bool>> open_;
};

} // namespace keyward

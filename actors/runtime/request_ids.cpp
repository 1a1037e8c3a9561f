#include "actors/runtime/request_ids.hpp"

#include "messages/stored/roster.hpp"
#include "messages/stored/slot_id.hpp"

#include <array>
#include <mutex>

namespace keyward {

struct request_ids::free_slots {
  std::mutex mutex;
  /// A slot leaves a row in each partition that it is used in, so it keeps to one.
  std::array<std::vector<std::uint64_t>, partition_count> by_partition;
  std::uint64_t last_slot = 0;
  std::uint64_t last_number = 0;
};

request_ids::request_ids(std::uint64_t random) : free_{std::make_shared<free_slots>()} {
  free_->last_slot = random;
}

request_ids::id::id(std::shared_ptr<free_slots> from, const entry_key& key)
    : from_{std::move(from)}, group_{index_of(partition_of(key, partition_count))} {
  const std::scoped_lock lock{from_->mutex};
  std::vector<std::uint64_t>& unused = from_->by_partition[group_];
  if (unused.empty())
    unused.push_back(++from_->last_slot);
  slot_ = unused.back();
  unused.pop_back();
  text_ = slot_id::make(slot_, ++from_->last_number);
}

request_ids::id::~id() {
  if (!from_)
    return;
  const std::scoped_lock lock{from_->mutex};
  from_->by_partition[group_].push_back(slot_);
}

} // namespace keyward

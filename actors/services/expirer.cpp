#include "actors/services/expirer.hpp"

#include "actors/replication/stored_entries.hpp"

namespace keyward {
namespace {

constexpr std::size_t batch_size = 1024;

} // namespace

void expirer::tick() {
  due_ = true;
  if (!clock_.has_floor())
    return;
  for (const partition_id partition : mine_)
    if (const auto floor = clock_.floor_of(partition);
        floor && (!partitions_.at(partition).decides_expiry() ||
                  store_.expired(partition, *floor, 1).empty()))
      clock_.drop_floor(partition);
}

void expirer::flush() {
  if (in_flight_ > 0 || !std::exchange(due_, false))
    return;
  const wall_time now = clock_.now();
  for (std::size_t left = mine_.size(); left > 0 && in_flight_ < batch_size; --left) {
    const partition_id partition = mine_[next_++ % mine_.size()];
    if (!partitions_.at(partition).takes_requests())
      continue;
    for (std::string& key : store_.expired(partition, now, batch_size - in_flight_)) {
      ++in_flight_;
      entry_key named{std::move(key), {}};
      if (named.stored.size() == entry_key::max_stored_bytes)
        named.whole =
            find_unless_damaged(store_, partition, named.stored).value_or(entry{}).long_key;
      router_.submit({operation::expire, std::move(named)}, [this](const reply& answered) {
        --in_flight_;
        due_ = due_ && !answered.failure;
      });
    }
  }
  due_ = in_flight_ == batch_size;
}

} // namespace keyward

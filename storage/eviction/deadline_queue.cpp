#include "storage/eviction/deadline_queue.hpp"

#include <bit>

namespace keyward {
namespace {

constexpr unsigned bits_per_level = 6;
constexpr unsigned levels = 8;
/// 48 bits of milliseconds reach 4,000 years to either side of 1970.
constexpr std::int64_t last_tick = (std::int64_t{1} << (bits_per_level * levels)) - 1;

std::uint64_t tick_of(deadline_queue::deadline due) {
  if (!due)
    return last_tick;
  const auto since_1970 = std::chrono::floor<std::chrono::milliseconds>(due->time_since_epoch());
  return static_cast<std::uint64_t>(
      std::clamp<std::int64_t>(since_1970.count() + last_tick / 2, 0, last_tick - 1));
}

entry_id branch_id(unsigned level, std::uint64_t prefix) {
  return entry_id{prefix * levels + level};
}

std::uint64_t child_bit(std::uint64_t prefix) {
  return std::uint64_t{1} << (prefix % 64);
}

} // namespace

void deadline_queue::put(entry_id id, deadline due) {
  erase(id);
  const slot bucket = open_bucket(tick_of(due));
  const slot at = entries_.add(id);
  entries_[at].bucket = bucket;
  buckets_[bucket].members.append(entries_, at);
}

void deadline_queue::erase(entry_id id) {
  const slot at = entries_.find(id);
  if (at == slot::none)
    return;
  const slot bucket = entries_[at].bucket;
  buckets_[bucket].members.remove(entries_, at);
  entries_.erase(at);
  if (buckets_[bucket].members.empty())
    close_bucket(bucket);
}

std::optional<entry_id> deadline_queue::first() const {
  if (entries_.size() == 0)
    return std::nullopt;
  std::uint64_t prefix = 0;
  for (unsigned level = levels; level-- > 0;) {
    const std::uint64_t children = branches_[branches_.find(branch_id(level, prefix))].children;
    prefix = (prefix << bits_per_level) | static_cast<unsigned>(std::countr_zero(children));
  }
  return entries_[buckets_[buckets_.find(entry_id{prefix})].members.oldest()].id;
}

slot deadline_queue::open_bucket(std::uint64_t tick) {
  if (const slot found = buckets_.find(entry_id{tick}); found != slot::none)
    return found;
  std::uint64_t prefix = tick;
  for (unsigned level = 0; level < levels; ++level, prefix >>= bits_per_level) {
    const entry_id parent = branch_id(level, prefix >> bits_per_level);
    const slot found = branches_.find(parent);
    branches_[found != slot::none ? found : branches_.add(parent)].children |= child_bit(prefix);
    if (found != slot::none)
      break;
  }
  return buckets_.add(entry_id{tick});
}

void deadline_queue::close_bucket(slot bucket) {
  auto prefix = static_cast<std::uint64_t>(buckets_[bucket].id);
  buckets_.erase(bucket);
  for (unsigned level = 0; level < levels; ++level, prefix >>= bits_per_level) {
    const slot parent = branches_.find(branch_id(level, prefix >> bits_per_level));
    branches_[parent].children &= ~child_bit(prefix);
    if (branches_[parent].children != 0)
      break;
    branches_.erase(parent);
  }
}

} // namespace keyward

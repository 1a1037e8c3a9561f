#include "actors/client/copy_table.hpp"

#include "actors/runtime/thread_number.hpp"
#include "messages/stored/entry_key.hpp"

namespace keyward {
namespace {

/// About what a copy takes besides its key and its value.
constexpr std::size_t overhead_bytes = 448;

} // namespace

copy_table::copy_table(const follower& bounds)
    : max_entries_{bounds.max_entries}, max_bytes_{bounds.max_bytes} {
  if (max_entries_ == 0 || max_bytes_ == 0)
    throw error{errc::invalid_input, "a follower's max_entries and max_bytes must be at least 1"};
}

std::optional<copy_table::copy> copy_table::find(std::string_view name, time_point now) {
  stripe& mine = stripes_[thread_number() % stripe_count];
  const std::scoped_lock lock{mine.mutex};
  const slot found = slot_of(name);
  if (found == slot::none || records_[found].kept->until <= now)
    return std::nullopt;
  if (const std::atomic_ref used{records_[found].used}; !used.load(std::memory_order_relaxed))
    used.store(true, std::memory_order_relaxed);
  ++mine.hits;
  return records_[found].kept;
}

std::uint64_t copy_table::hits() const {
  std::uint64_t total = 0;
  for (stripe& each : stripes_) {
    const std::scoped_lock lock{each.mutex};
    total += each.hits;
  }
  return total;
}

void copy_table::put(std::string_view name, copy kept, std::size_t value_bytes) {
  const std::size_t bytes = overhead_bytes + name.size() + value_bytes;
  const auto locks = lock_all();
  const entry_id id{hash_of(name)};
  if (const slot old = records_.find(id); old != slot::none)
    erase(old);
  if (bytes > max_bytes_)
    return;
  while (records_.size() >= max_entries_ || bytes_ > max_bytes_ - bytes) {
    const slot oldest = queue_.oldest();
    if (!std::exchange(records_[oldest].used, false)) {
      erase(oldest);
      continue;
    }
    queue_.remove(records_, oldest);
    queue_.append(records_, oldest);
  }
  const slot added = records_.add(id);
  records_[added] = {
      .id = id, .name = {name.begin(), name.end()}, .kept = std::move(kept), .bytes = bytes};
  queue_.append(records_, added);
  bytes_ += bytes;
}

void copy_table::drop_unless_at(std::string_view name, std::optional<version> latest) {
  const auto find_outdated = [&] {
    const slot found = slot_of(name);
    return found != slot::none && records_[found].kept->version == latest ? slot::none : found;
  };
  // Most changes are to keys that it does not have, and those need not hold up the readers.
  if (const std::scoped_lock lock{stripes_[thread_number() % stripe_count].mutex};
      find_outdated() == slot::none)
    return;
  const auto locks = lock_all();
  if (const slot found = find_outdated(); found != slot::none)
    erase(found);
}

void copy_table::clear() {
  const auto locks = lock_all();
  queue_ = {};
  records_ = {};
  bytes_ = 0;
}

std::array<std::unique_lock<std::mutex>, copy_table::stripe_count> copy_table::lock_all() {
  std::array<std::unique_lock<std::mutex>, stripe_count> locks;
  for (std::size_t i = 0; i < stripe_count; ++i)
    locks[i] = std::unique_lock{stripes_[i].mutex};
  return locks;
}

slot copy_table::slot_of(std::string_view name) const {
  const slot found = records_.find(entry_id{hash_of(name)});
  if (found == slot::none)
    return found;
  const auto& kept = records_[found].name;
  return std::string_view{kept.data(), kept.size()} == name ? found : slot::none;
}

void copy_table::erase(slot which) {
  record& gone = records_[which];
  bytes_ -= gone.bytes;
  gone.kept.reset();
  gone.name.clear();
  gone.name.shrink_to_fit();
  queue_.remove(records_, which);
  records_.erase(which);
}

} // namespace keyward

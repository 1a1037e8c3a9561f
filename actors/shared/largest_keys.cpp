#include "actors/shared/largest_keys.hpp"

#include "actors/shared/key_tally.hpp"
#include "messages/stored/entry_key.hpp"

#include <algorithm>
#include <utility>

namespace keyward {

void largest_keys::add(std::string_view key, std::uint64_t bytes) {
  const std::scoped_lock lock{mutex_};
  if (const auto known = std::ranges::find(kept_, key, &measured_key::key); known != kept_.end()) {
    known->amount = bytes;
    known->is_new = true;
    return;
  }
  kept_.push_back({{std::string{key}, bytes}});
  if (kept_.size() <= max_keys)
    return;
  const auto smallest = std::ranges::min_element(kept_, {}, &measured_key::amount);
  least_ = std::max(least_.load(), smallest->amount);
  kept_.erase(smallest);
}

std::uint64_t largest_keys::size_in_store(const std::string& key) const try {
  std::uint64_t bytes = 0;
  store_.inspect(partition_of(key, hash_of(key), partitions_), key, [&](const entry_view& held) {
    if (held.kind == entry_kind::live)
      bytes = stored_size(key, held.long_key, held.content);
  });
  return bytes;
} catch (const damage&) {
  return 0;
}

std::vector<measured_key> largest_keys::list() {
  const std::scoped_lock lock{mutex_};
  std::vector<measured_key> stored;
  for (candidate& each : kept_) {
    const std::uint64_t bytes = size_in_store(each.key);
    each.amount = std::exchange(each.is_new, false) ? std::max(each.amount, bytes) : bytes;
    if (bytes > 0)
      stored.push_back({each.key, bytes});
  }
  std::erase_if(kept_, [](const candidate& each) { return each.amount == 0; });
  keep_greatest(stored, max_keys);
  const auto is_certain = [this](const measured_key& each) { return each.amount >= least_; };
  if (least_ > 0 && std::ranges::count_if(stored, is_certain) < std::ptrdiff_t{max_keys / 2}) {
    least_ = 0;
    ++generation_;
  }
  return stored;
}

} // namespace keyward

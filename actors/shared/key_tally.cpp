#include "actors/shared/key_tally.hpp"

#include <algorithm>

namespace keyward {
namespace {

constexpr std::size_t samples_between_halvings = 512;
constexpr unsigned max_halvings = 40;

/// Among many keys that are used alike, some get two or three samples by chance.
constexpr std::uint64_t telling_samples = 4;

} // namespace

void keep_greatest(std::vector<measured_key>& keys, std::size_t count) {
  const auto kept = keys.begin() + static_cast<std::ptrdiff_t>(std::min(count, keys.size()));
  std::ranges::partial_sort(keys, kept, [](const measured_key& one, const measured_key& other) {
    return std::tie(other.amount, one.key) < std::tie(one.amount, other.key);
  });
  keys.erase(kept, keys.end());
}

void key_tally::add_sample(std::string_view key, std::uint64_t times) {
  const std::scoped_lock lock{mutex_};
  auto found = present_.find(key);
  if (found == present_.end())
    found = present_.emplace(key, samples{}).first;
  samples& of_key = found->second;
  of_key = {of_key.taken + 1, of_key.estimate + (times << halvings_), halvings_ == 0};
  if (++samples_ % samples_between_halvings == 0 && halvings_ < max_halvings)
    threshold_ = all >> ++halvings_;
}

std::vector<measured_key> key_tally::leaders_of_present() const {
  std::vector<measured_key> found;
  for (const auto& [key, of_key] : present_)
    if (of_key.is_exact || of_key.taken >= telling_samples)
      found.push_back({key, of_key.estimate});
  keep_greatest(found, max_keys);
  return found;
}

void key_tally::end_period() {
  const std::scoped_lock lock{mutex_};
  past_.push_back(leaders_of_present());
  if (past_.size() > periods)
    past_.pop_front();
  present_.clear();
  // Under a steady load the next period halves twice again.
  halvings_ = samples_ == 0 ? 0 : halvings_ - std::min(halvings_, 2U);
  samples_ = 0;
  threshold_ = all >> halvings_;
}

std::vector<measured_key> key_tally::leaders() const {
  const std::scoped_lock lock{mutex_};
  std::map<std::string, std::uint64_t> sums;
  for (const auto& [key, amount] : leaders_of_present())
    sums[key] = amount;
  for (const std::vector<measured_key>& period : past_)
    for (const auto& [key, amount] : period)
      sums[key] += amount;
  std::vector<measured_key> found;
  found.reserve(sums.size());
  for (const auto& [key, amount] : sums)
    found.push_back({key, amount});
  keep_greatest(found, max_keys);
  return found;
}

} // namespace keyward

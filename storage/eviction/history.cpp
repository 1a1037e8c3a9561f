#include "storage/eviction/history.hpp"

namespace keyward {

void history::reserve(std::size_t keys, std::uint64_t now) {
  const std::size_t wanted = keys / std::tuple_size_v<set>;
  // Waiting for a whole step of growth keeps the copying constant for each key.
  if (wanted <= sets_.size() + sets_.size() / 8)
    return;
  std::vector<set> old(wanted);
  old.swap(sets_);
  for (const set& each : old)
    for (const place known : each)
      if (known.tag != 0)
        store(known, now);
}

void history::remember(entry_id id, memory known, std::uint64_t now) {
  store({tag_of(id) & kept_mask, known.last_use & kept_mask, known.uses & 15U}, now);
}

std::optional<history::memory> history::take(entry_id id, std::uint64_t now) {
  const std::uint32_t tag = tag_of(id);
  for (place& each : set_for(tag))
    if (each.tag == tag) {
      each.tag = 0;
      return memory{now - age(each, now), static_cast<std::uint8_t>(each.uses)};
    }
  return std::nullopt;
}

std::uint32_t history::tag_of(entry_id id) {
  return std::max(spread(id) >> (32 - kept_bits), 1U);
}

std::uint64_t history::age(place known, std::uint64_t now) {
  return (now - known.last_use) & kept_mask;
}

history::set& history::set_for(std::uint32_t tag) {
  return sets_[scale(tag << (32 - kept_bits), sets_.size())];
}

void history::store(place added, std::uint64_t now) {
  const auto staleness = [now](place each) { return each.tag == 0 ? ~0ULL : age(each, now); };
  *std::ranges::max_element(set_for(added.tag), {}, staleness) = added;
}

} // namespace keyward

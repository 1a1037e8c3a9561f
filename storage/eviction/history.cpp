#include "storage/eviction/history.hpp"

#include <bit>
#include <cmath>

namespace keyward {
namespace {

constexpr std::uint32_t coarse_time_mask = (1U << 24U) - 1;
constexpr float steps_per_doubling = 32;

std::uint32_t tag_of(entry_id id) {
  return std::max(spread(id), 1U);
}

} // namespace

void history::reserve(std::size_t keys, std::uint64_t now) {
  const std::size_t wanted = keys / std::tuple_size_v<set>;
  // Waiting for a whole step of growth keeps the copying constant for each key.
  if (wanted <= sets_.size() + sets_.size() / 8)
    return;
  history grown;
  grown.sets_.resize(wanted);
  grown.coarseness_ = static_cast<unsigned>(std::bit_width(wanted / 1024));
  for (const set& each : sets_)
    for (place known : each)
      if (known.tag != 0) {
        known.time = ((now - age(known, now)) >> grown.coarseness_) & coarse_time_mask;
        grown.store(known, now, 0);
      }
  *this = std::move(grown);
}

void history::remember(entry_id id, memory known, std::uint64_t now, float half_life) {
  const auto log_score = static_cast<std::uint8_t>(std::log2(known.score) * steps_per_doubling);
  const auto time = static_cast<std::uint32_t>(known.last_use >> coarseness_);
  store({tag_of(id), time & coarse_time_mask, log_score}, now, half_life);
}

std::optional<history::memory> history::take(entry_id id, std::uint64_t now) {
  const std::uint32_t tag = tag_of(id);
  for (place& each : set_for(tag))
    if (each.tag == tag) {
      each.tag = 0;
      return memory{now - age(each, now),
                    std::exp2(static_cast<float>(each.log_score) / steps_per_doubling)};
    }
  return std::nullopt;
}

std::uint64_t history::age(place known, std::uint64_t now) const {
  const std::uint64_t then = std::uint64_t{known.time} << coarseness_;
  return (now - then) % ((std::uint64_t{coarse_time_mask} + 1) << coarseness_);
}

void history::store(place added, std::uint64_t now, float half_life) {
  place* worst = nullptr;
  float least = std::numeric_limits<float>::infinity();
  for (place& each : set_for(added.tag)) {
    if (each.tag == 0) {
      worst = &each;
      break;
    }
    const float promise = half_life / steps_per_doubling * static_cast<float>(each.log_score) -
                          static_cast<float>(age(each, now));
    if (promise < least) {
      least = promise;
      worst = &each;
    }
  }
  *worst = added;
}

} // namespace keyward

#include "storage/eviction/strategy_contest.hpp"

#include <cmath>

namespace keyward {
namespace {

/// They span the range coarsely, and results barely depend on the exact numbers. The first has a
/// small window because a window can grow at no cost, but what a large one has lost is gone.
constexpr std::array strategies{
    strategy{.window = 0.01F, .half_life = 8, .burst = 0.1F},  // Loops and scans.
    strategy{.window = 0.01F, .half_life = 64, .burst = 0.1F}, // Steady popularity: near LFU.
    strategy{.window = 0.1F, .half_life = 0, .burst = 0},      // Near LIRS.
    strategy{.window = 0.1F, .half_life = 2, .burst = 0.5F},   // Popularity that shifts.
    strategy{.window = 0.2F, .half_life = 16, .burst = 1},     // Bursts, over steady popularity.
    strategy{.window = 0.5F, .half_life = 4, .burst = 1},      // Mostly recency.
    strategy{.window = 1, .half_life = 0, .burst = 0},         // LRU.
};

constexpr double wanted_model_size = 1024;

/// A round lasts for an eighth as many uses as a model has entries.
constexpr std::size_t rounds_per_turnover = 8;
constexpr double half_life_in_rounds = 16 * rounds_per_turnover;

/// The lead, in hits for each entry of a model, that is worth a change. A smaller one is often
/// noise, and a needless change throws away entries that took long to find.
constexpr double clear_lead = 0.02;

} // namespace

strategy strategy_contest::opening() {
  return strategies.front();
}

strategy_contest::strategy_contest(const scored_policy& cache)
    : cache_size_{cache.size()},
      scale_{std::max(static_cast<double>(cache.size()) / wanted_model_size, 1.0)} {
  scored_policy model = cache.miniature([this](entry_id id) { return is_sampled(id); }, scale_);
  sampled_ = model.size();
  // The cache is asking for a victim, so it holds one more than it can.
  model_size_ = std::max<std::size_t>(sampled_, 2) - 1;
  for (const strategy each : strategies) {
    model.adopt(each);
    entrants_.push_back({model});
  }
}

bool strategy_contest::suits(const scored_policy& cache) const {
  return cache.size() <= cache_size_ * 4 && cache.size() >= cache_size_ / 4;
}

void strategy_contest::used(entry_id id) {
  if (!is_sampled(id))
    return;
  if (++uses_in_round_ * rounds_per_turnover >= model_size_)
    end_round();
  for (auto& [model, hits] : entrants_) {
    if (model.holds(id)) {
      model.hit(id);
      ++hits;
    } else {
      model.miss({.id = id});
    }
    while (model.size() > model_size_)
      model.evict(*model.victim());
  }
}

void strategy_contest::added(entry_id id) {
  if (is_sampled(id))
    ++sampled_;
}

void strategy_contest::removed(entry_id id, bool as_victim) {
  if (!is_sampled(id))
    return;
  --sampled_;
  if (!as_victim)
    for (entrant& each : entrants_)
      if (each.model.holds(id))
        each.model.evict(id);
}

strategy strategy_contest::leader() const {
  return strategies[leader_];
}

bool strategy_contest::is_sampled(entry_id id) const {
  // Not the tables' own hash of the id, or the sample would crowd into one end of them.
  const std::uint32_t draw = spread(entry_id{~static_cast<std::uint64_t>(id)});
  return static_cast<double>(draw) * scale_ < 0x1p32;
}

void strategy_contest::end_round() {
  uses_in_round_ = 0;
  // A fixed share of the cache would be off by the luck of the sample, and a loop that just
  // overflows the cache might then fit in the models.
  model_size_ = std::max<std::size_t>(sampled_, 1);
  const auto best = std::ranges::max_element(entrants_, {}, &entrant::hits);
  if (best->hits > entrants_[leader_].hits + clear_lead * static_cast<double>(model_size_))
    leader_ = static_cast<std::size_t>(best - entrants_.begin());
  for (entrant& each : entrants_)
    each.hits *= std::exp2(-1 / half_life_in_rounds);
}

} // namespace keyward

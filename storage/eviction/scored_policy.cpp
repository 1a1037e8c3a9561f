#include "storage/eviction/scored_policy.hpp"

#include <cmath>

namespace keyward {
namespace {

constexpr std::size_t history_per_entry = 2;
/// What fits in a record's `last_use`.
constexpr std::uint64_t time_mask = ~std::uint64_t{0} >> 3U;
/// An entry that has been hit this often is not given up to a scan.
constexpr unsigned proven_hits = 2;

/// A strategy that ignores scores still keeps them, for the strategy that may follow it.
constexpr float idle_half_life = 8;

float half_life_of(strategy chosen) {
  return chosen.half_life > 0 ? chosen.half_life : idle_half_life;
}

} // namespace

void scored_policy::hit(entry_id id) {
  const slot at = entries_.find(id);
  strangers_ = 0;
  if (entries_[at].hits < proven_hits)
    ++entries_[at].hits;
  unlink(at);
  const auto gap = static_cast<float>(now_ + 1 - entries_[at].last_use);
  place(at, gap < span(strategy_.burst) ? gap / span(strategy_.burst) : 1);
}

void scored_policy::miss(const entry_info& added) {
  const slot at = add(added);
  ++strangers_;
  if (const auto known = departed_.take(added.id, now_)) {
    strangers_ = 0;
    entries_[at].last_use = known->last_use & time_mask;
    entries_[at].score = known->score;
  }
  place(at, 1);
}

void scored_policy::update(const entry_info& changed) {
  const slot at = entries_.find(changed.id);
  region_of(at).reweigh(entries_, at, compact_weight(changed));
  hit(changed.id);
}

void scored_policy::evict(entry_id id) {
  const slot at = entries_.find(id);
  if (const record& gone = entries_[at]; gone.score > 0) {
    departed_.reserve(history_per_entry * size(), now_);
    departed_.remember(id, {gone.last_use, gone.score}, now_, span(half_life_of(strategy_)));
  }
  unlink(at);
  entries_.erase(at);
}

void scored_policy::seed(const entry_info& found) {
  const slot at = add(found);
  entries_[at].in_main = main_.weight() + entries_[at].weight <= main_limit();
  region_of(at).append(entries_, at);
}

std::optional<entry_id> scored_policy::victim() {
  room_ = room_when_full(capacity_, window_.weight() + main_.weight());
  // The newest entry gets its turn in the window even if it outweighs the whole window.
  const bool window_is_spent =
      window_.empty() || (window_.oldest() == window_.newest() && !main_.empty() &&
                          entries_[window_.oldest()].last_use == now_);
  if (window_is_spent)
    return entries_.id_at(weak_entry());
  const slot chosen = main_.weight() > main_limit() ? weak_entry() : window_.oldest();
  // A scan has no hits, so no contest could notice it before it had flushed a large window. Once
  // it reaches a proven entry, it has to make room from its own keys.
  if (is_in_scan() && entries_[chosen].hits == proven_hits) {
    const slot previous = entries_[window_.newest()].older;
    if (previous != slot::none && now_ - entries_[previous].last_use < strangers_)
      return entries_[previous].id;
  }
  return entries_[chosen].id;
}

scored_policy scored_policy::miniature(const std::function<bool(entry_id)>& chosen,
                                       double scale) const {
  const auto shrink = [scale](std::uint64_t time) {
    return static_cast<std::uint64_t>(static_cast<double>(time) / scale);
  };
  scored_policy model{std::numeric_limits<std::uint64_t>::max(), strategy_};
  model.now_ = shrink(now_);
  for (const region* each : {&main_, &window_})
    for (slot at = each->oldest(); at != slot::none; at = entries_[at].newer)
      if (const record& original = entries_[at]; chosen(original.id)) {
        const slot copy = model.add({.id = original.id});
        model.entries_[copy].last_use = shrink(original.last_use) & time_mask;
        model.entries_[copy].hits = original.hits;
        model.entries_[copy].in_main = original.in_main;
        model.entries_[copy].score = original.score;
        model.region_of(copy).append(model.entries_, copy);
      }
  model.room_ = model.size();
  return model;
}

std::uint64_t scored_policy::main_limit() const {
  const auto window = static_cast<std::uint64_t>(static_cast<double>(room_) * strategy_.window);
  return room_ - std::min(room_, std::max<std::uint64_t>(window, 1));
}

float scored_policy::span(float multiple) const {
  return multiple * static_cast<float>(size());
}

float scored_policy::present_score(slot at) const {
  const auto age = static_cast<float>(now_ - entries_[at].last_use);
  return entries_[at].score * std::exp2(-age / span(half_life_of(strategy_)));
}

bool scored_policy::outranks(slot challenger, slot incumbent) const {
  return strategy_.half_life > 0 ? present_score(challenger) > present_score(incumbent)
                                 : entries_[challenger].last_use > entries_[incumbent].last_use;
}

bool scored_policy::is_in_scan() const {
  return strangers_ > std::max<std::size_t>(size() / 16, 8);
}

/// The weaker of the stalest entry and the one under the hand. To find the very weakest would take
/// a heap.
slot scored_policy::weak_entry() {
  const slot stalest = main_.oldest();
  if (stalest == slot::none)
    return stalest;
  const slot other = hand_ == slot::none ? stalest : hand_;
  hand_ = entries_[other].newer;
  return entries_[other].last_use != now_ && outranks(stalest, other) ? other : stalest;
}

slot scored_policy::add(const entry_info& added) {
  const slot at = entries_.add(added.id);
  entries_[at].weight = compact_weight(added);
  return at;
}

void scored_policy::unlink(slot at) {
  if (at == hand_)
    hand_ = entries_[at].newer;
  region_of(at).remove(entries_, at);
}

/// Records a use, `worth` up to 1, of an entry that is in neither region, and puts the entry where
/// it now belongs. The main space may overflow, and then yields the next victims.
void scored_policy::place(slot at, float worth) {
  record& entry = entries_[at];
  const bool is_reused = entry.score > 0 && (worth == 1 || entry.score >= 2);
  if (!entry.in_main && main_limit() > 0)
    entry.in_main = main_.weight() + entry.weight <= main_limit() ||
                    (is_reused && !main_.empty() && outranks(at, weak_entry()));
  entry.score = std::clamp(present_score(at) + worth, 1.0F, history::max_score);
  entry.last_use = ++now_ & time_mask;
  region_of(at).append(entries_, at);
}

} // namespace keyward

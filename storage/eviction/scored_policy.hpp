#pragma once

#include "storage/eviction/history.hpp"

namespace keyward {

/// How a `scored_policy` weighs recency against frequency. Spans of time count uses, in multiples
/// of the number of entries, so one strategy means the same in a cache of any size.
struct strategy {
  /// The share of the cache that is for keys which have not proved themselves.
  float window;
  /// How long a use takes to lose half its worth. At zero only the last use counts.
  float half_life;
  /// A use that follows the last one sooner than this is worth only a part of a use.
  float burst;
};

/// One rule that spans LRU, LIRS and LFU, according to a strategy that may change at any moment.
///
/// A key's score is its count of uses, each fading with the half-life. A new key waits in an LRU
/// window. When it is used again, even after it has been evicted, it joins the main space if its
/// score *before that use* beats a weak entry's there. Leaving out the present use is what stops a
/// loop, in which every key is the newest in turn, from flushing the cache.
class scored_policy final : public eviction_policy {
public:
  scored_policy(std::uint64_t capacity, strategy chosen)
      : strategy_{chosen}, capacity_{capacity}, room_{capacity} {}

  void hit(entry_id id) override;
  void miss(const entry_info& added) override;
  void update(const entry_info& changed) override;
  void evict(entry_id id) override;
  void seed(const entry_info& found) override;
  [[nodiscard]] std::optional<entry_id> victim() override;

  /// Nothing moves at once: the regions reach their new sizes as victims are chosen.
  void adopt(strategy chosen) noexcept { strategy_ = chosen; }

  [[nodiscard]] std::size_t size() const noexcept { return entries_.size(); }
  [[nodiscard]] bool holds(entry_id id) const { return entries_.find(id) != slot::none; }

  /// A model of this cache with just the chosen keys, which are about one in `scale`. Each
  /// weighs 1.
  [[nodiscard]] scored_policy miniature(const std::function<bool(entry_id)>& chosen,
                                        double scale) const;

private:
  struct record {
    entry_id id;
    std::uint64_t last_use : 61;
    /// Since it was stored, up to `proven_hits`.
    std::uint64_t hits : 2;
    bool in_main : 1;
    slot older, newer;
    std::uint32_t weight;
    /// As of the last use. Zero if there has been none.
    float score;
  };

  [[nodiscard]] region& region_of(slot at) { return entries_[at].in_main ? main_ : window_; }
  [[nodiscard]] std::uint64_t main_limit() const;
  [[nodiscard]] float span(float multiple) const;
  [[nodiscard]] float present_score(slot at) const;
  [[nodiscard]] bool outranks(slot challenger, slot incumbent) const;
  [[nodiscard]] bool is_in_scan() const;
  [[nodiscard]] slot weak_entry();
  slot add(const entry_info& added);
  void unlink(slot at);
  void place(slot at, float worth);

  strategy strategy_;
  std::uint64_t capacity_;
  std::uint64_t room_;
  std::uint64_t now_ = 0;
  /// How many uses in a row have been of keys that were never seen before.
  std::size_t strangers_ = 0;
  entry_table<record> entries_;
  region window_;
  region main_;
  /// Goes round the main space in search of low scores.
  slot hand_ = slot::none;
  history departed_;
};

} // namespace keyward

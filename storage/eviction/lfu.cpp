#include "storage/eviction/built_in.hpp"
#include "storage/eviction/entry_table.hpp"

namespace keyward {
namespace {

/// Gives up the entry with the fewest uses, and among equals the least recently used. Entries with
/// the same count share a tier and tiers are chained in order, so a use is one step along.
class lfu final : public eviction_policy {
public:
  void hit(entry_id id) override {
    const slot at = entries_.find(id);
    const slot from = entries_[at].tier;
    const slot to = tier_for(static_cast<std::uint64_t>(tiers_[from].id) + 1, from);
    leave(at);
    join(at, to);
  }

  void miss(const entry_info& added) override {
    newcomer_ = entries_.add(added.id);
    join(newcomer_, tier_for(1, tiers_.find(entry_id{0})));
  }

  void seed(const entry_info& found) override {
    join(entries_.add(found.id), tier_for(0, slot::none));
  }

  void evict(entry_id id) override {
    const slot at = entries_.find(id);
    if (at == newcomer_)
      newcomer_ = slot::none;
    leave(at);
    entries_.erase(at);
  }

  std::optional<entry_id> victim() override {
    if (order_.empty())
      return std::nullopt;
    const tier_record& lowest = tiers_[order_.oldest()];
    const slot first = lowest.members.oldest();
    // Spare the newcomer, or nothing could enter once every entry had been used twice.
    if (first != newcomer_ || entries_.size() == 1)
      return entries_[first].id;
    const slot second = entries_[first].newer;
    return entries_[second != slot::none ? second : tiers_[lowest.newer].members.oldest()].id;
  }

private:
  struct record {
    entry_id id;
    slot older, newer, tier;
  };

  struct tier_record {
    /// The count of uses.
    entry_id id;
    slot older, newer;
    chain members;
  };

  /// Finds the tier, or makes it right after `below`.
  slot tier_for(std::uint64_t uses, slot below) {
    slot tier = tiers_.find(entry_id{uses});
    if (tier == slot::none) {
      tier = tiers_.add(entry_id{uses});
      order_.insert(tiers_, tier, below);
    }
    return tier;
  }

  void join(slot at, slot tier) {
    entries_[at].tier = tier;
    tiers_[tier].members.append(entries_, at);
  }

  void leave(slot at) {
    const slot tier = entries_[at].tier;
    tiers_[tier].members.remove(entries_, at);
    if (tiers_[tier].members.empty()) {
      order_.remove(tiers_, tier);
      tiers_.erase(tier);
    }
  }

  entry_table<record> entries_;
  entry_table<tier_record> tiers_;
  chain order_;
  slot newcomer_ = slot::none;
};

} // namespace

std::unique_ptr<eviction_policy> make_lfu(std::uint64_t) {
  return std::make_unique<lfu>();
}

} // namespace keyward

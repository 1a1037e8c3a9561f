#include "storage/eviction/built_in.hpp"
#include "storage/eviction/history.hpp"

namespace keyward {
namespace {

/// LIRS, by Jiang and Zhang (SIGMETRICS 2002). Keys whose last two uses were close together (LIR)
/// hold 99% of the cache. The others (HIR) pass through a queue in the rest, and one of them takes
/// the place of the stalest LIR entry if it is used twice while that entry is not used at all.
///
/// The paper's stack holds just the keys that were used since the stalest LIR entry was. Comparing
/// times of use tells the same, with no second list and no pruning.
class lirs final : public eviction_policy {
public:
  explicit lirs(std::uint64_t capacity) : capacity_{capacity}, room_{capacity} {}

  void hit(entry_id id) override {
    const slot at = entries_.find(id);
    const bool low = entries_[at].low || in_stack(entries_[at].last_use);
    region_of(at).remove(entries_, at);
    place(at, low);
  }

  void miss(const entry_info& added) override {
    const auto known = departed_.take(added.id, now_);
    const slot at = entries_.add(added.id);
    entries_[at].weight = compact_weight(added);
    place(at, known && in_stack(known->last_use));
  }

  void update(const entry_info& changed) override {
    const slot at = entries_.find(changed.id);
    region_of(at).reweigh(entries_, at, compact_weight(changed));
    hit(changed.id);
  }

  void evict(entry_id id) override {
    const slot at = entries_.find(id);
    if (in_stack(entries_[at].last_use)) {
      departed_.reserve(history_per_entry * entries_.size(), now_);
      departed_.remember(id, {.last_use = entries_[at].last_use}, now_);
    }
    region_of(at).remove(entries_, at);
    entries_.erase(at);
  }

  std::optional<entry_id> victim() override {
    room_ = room_when_full(capacity_, low_.weight() + high_.weight());
    demote_excess();
    // The newest entry gets its turn in the queue even if it outweighs the whole queue.
    const bool queue_is_spent =
        high_.empty() || (!low_.empty() && entries_[high_.oldest()].last_use == now_);
    return entries_.id_at(queue_is_spent ? low_.oldest() : high_.oldest());
  }

private:
  static constexpr std::size_t history_per_entry = 2;

  struct record {
    entry_id id;
    std::uint64_t last_use;
    slot older, newer;
    std::uint32_t weight;
    bool low;
  };

  [[nodiscard]] region& region_of(slot at) { return entries_[at].low ? low_ : high_; }

  [[nodiscard]] bool in_stack(std::uint64_t last_use) const {
    return !low_.empty() && last_use > entries_[low_.oldest()].last_use;
  }

  [[nodiscard]] std::uint64_t low_limit() const {
    return room_ - std::min(room_, std::max<std::uint64_t>(room_ / 100, 1));
  }

  void place(slot at, bool low) {
    record& entry = entries_[at];
    entry.last_use = ++now_;
    entry.low = low || low_.weight() + entry.weight <= low_limit();
    region_of(at).append(entries_, at);
    demote_excess();
  }

  void demote_excess() {
    while (low_.weight() > low_limit()) {
      const slot at = low_.oldest();
      low_.remove(entries_, at);
      entries_[at].low = false;
      high_.append(entries_, at);
    }
  }

  std::uint64_t capacity_;
  std::uint64_t room_;
  std::uint64_t now_ = 0;
  entry_table<record> entries_;
  region low_;
  region high_;
  history departed_;
};

} // namespace

std::unique_ptr<eviction_policy> make_lirs(std::uint64_t capacity) {
  return std::make_unique<lirs>(capacity);
}

} // namespace keyward

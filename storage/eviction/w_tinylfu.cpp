#include "storage/eviction/built_in.hpp"
#include "storage/eviction/frequency_sketch.hpp"

#include <cmath>

namespace keyward {
namespace {

/// Looks for the window's best share of the cache. After each period it takes another step the
/// same way if the hit ratio rose, and turns round if it fell.
class hill_climber {
public:
  [[nodiscard]] double share() const noexcept { return share_; }

  void observe(bool hit, std::size_t period) {
    hits_ += hit ? 1 : 0;
    if (++requests_ < period)
      return;
    const double ratio = static_cast<double>(hits_) / static_cast<double>(requests_);
    if (ratio < last_ratio_)
      step_ = -step_;
    // Steps shrink so that it settles, until a jump in the ratio shows a new workload.
    step_ = std::abs(ratio - last_ratio_) >= 0.05 ? std::copysign(full_step, step_) : step_ * 0.98;
    share_ = std::clamp(share_ + step_, 0.0, 0.99);
    last_ratio_ = ratio;
    hits_ = requests_ = 0;
  }

private:
  static constexpr double full_step = 1.0 / 16;

  double share_ = 0.01;
  double step_ = -full_step;
  double last_ratio_ = 0;
  std::size_t hits_ = 0;
  std::size_t requests_ = 0;
};

/// W-TinyLFU, by Einziger, Friedman and Manes. New entries wait in an LRU window. One that leaves
/// it enters the main space only if it has been used more often than the entry it would push out.
/// There it is on probation, and a further use moves it to the protected four fifths.
class w_tinylfu final : public eviction_policy {
public:
  explicit w_tinylfu(std::uint64_t capacity) : capacity_{capacity}, room_{capacity} {}

  void hit(entry_id id) override {
    const slot at = entries_.find(id);
    move(at, entries_[at].home == window ? window : protection);
    count(id, true);
  }

  void miss(const entry_info& added) override {
    seed(added);
    count(added.id, false);
  }

  void seed(const entry_info& found) override {
    const slot at = entries_.add(found.id);
    entries_[at].weight = compact_weight(found);
    regions_[window].append(entries_, at);
    sketch_.reserve(entries_.size());
    rebalance();
  }

  void update(const entry_info& changed) override {
    const slot at = entries_.find(changed.id);
    regions_[entries_[at].home].reweigh(entries_, at, compact_weight(changed));
    hit(changed.id);
  }

  void evict(entry_id id) override {
    const slot at = entries_.find(id);
    regions_[entries_[at].home].remove(entries_, at);
    entries_.erase(at);
    rebalance();
  }

  std::optional<entry_id> victim() override {
    has_filled_ = true;
    room_ = room_when_full(capacity_, regions_[window].weight() + main_weight());
    rebalance();
    const auto candidate = entries_.id_at(regions_[window].oldest());
    const auto incumbent =
        entries_.id_at(regions_[regions_[probation].empty() ? protection : probation].oldest());
    if (!incumbent)
      return candidate;
    if (window_overflows() && sketch_.estimate(*candidate) <= sketch_.estimate(*incumbent))
      return candidate;
    return incumbent;
  }

private:
  enum segment : std::uint8_t { window, probation, protection };

  struct record {
    entry_id id;
    slot older, newer;
    std::uint32_t weight;
    segment home;
  };

  [[nodiscard]] std::uint64_t window_limit() const {
    const auto share = static_cast<std::uint64_t>(static_cast<double>(room_) * climber_.share());
    return std::min(room_, std::max<std::uint64_t>(share, 1));
  }

  /// The newest entry stays in the window however much it weighs.
  [[nodiscard]] bool window_overflows() const {
    const region& waiting = regions_[window];
    return waiting.weight() > window_limit() && waiting.oldest() != waiting.newest();
  }

  [[nodiscard]] std::uint64_t main_weight() const {
    return regions_[probation].weight() + regions_[protection].weight();
  }

  void count(entry_id id, bool hit) {
    sketch_.count(id);
    if (has_filled_)
      climber_.observe(hit, 10 * entries_.size());
    rebalance();
  }

  void move(slot at, segment to) {
    regions_[entries_[at].home].remove(entries_, at);
    entries_[at].home = to;
    regions_[to].append(entries_, at);
  }

  void rebalance() {
    const std::uint64_t main_limit = room_ - window_limit();
    while (regions_[protection].weight() > main_limit - main_limit / 5)
      move(regions_[protection].oldest(), probation);
    while (window_overflows() &&
           main_weight() + entries_[regions_[window].oldest()].weight <= main_limit)
      move(regions_[window].oldest(), probation);
  }

  std::uint64_t capacity_;
  std::uint64_t room_;
  bool has_filled_ = false;
  entry_table<record> entries_;
  std::array<region, 3> regions_;
  frequency_sketch sketch_;
  hill_climber climber_;
};

} // namespace

std::unique_ptr<eviction_policy> make_w_tinylfu(std::uint64_t capacity) {
  return std::make_unique<w_tinylfu>(capacity);
}

} // namespace keyward

#include "storage/eviction/built_in.hpp"
#include "storage/eviction/strategy_contest.hpp"

#include <utility>

namespace keyward {
namespace {

/// A `scored_policy` that follows whichever strategy leads a `strategy_contest`.
class adaptive final : public eviction_policy {
public:
  explicit adaptive(std::uint64_t capacity) : cache_{capacity, strategy_contest::opening()} {}

  void hit(entry_id id) override {
    cache_.hit(id);
    learn_from(id);
  }

  void miss(const entry_info& added) override {
    cache_.miss(added);
    learn_from(added.id);
    if (contest_)
      contest_->added(added.id);
  }

  void update(const entry_info& changed) override {
    cache_.update(changed);
    learn_from(changed.id);
  }

  void evict(entry_id id) override {
    cache_.evict(id);
    if (contest_)
      contest_->removed(id, std::exchange(named_victim_, std::nullopt) == id);
  }

  void seed(const entry_info& found) override {
    cache_.seed(found);
    if (contest_)
      contest_->added(found.id);
  }

  std::optional<entry_id> victim() override {
    // Not before now: until it is full, nobody knows how many entries the cache can hold.
    if (!contest_ || !contest_->suits(cache_))
      contest_.emplace(cache_);
    named_victim_ = cache_.victim();
    return named_victim_;
  }

private:
  void learn_from(entry_id used) {
    if (!contest_)
      return;
    contest_->used(used);
    cache_.adopt(contest_->leader());
  }

  scored_policy cache_;
  std::optional<strategy_contest> contest_;
  std::optional<entry_id> named_victim_;
};

} // namespace

std::unique_ptr<eviction_policy> make_adaptive(std::uint64_t capacity) {
  return std::make_unique<adaptive>(capacity);
}

} // namespace keyward

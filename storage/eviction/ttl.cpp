#include "storage/eviction/built_in.hpp"
#include "storage/eviction/deadline_queue.hpp"

namespace keyward {
namespace {

/// Gives up the entry that would expire soonest, and then those that never would, by oldest write.
class ttl final : public eviction_policy {
public:
  void hit(entry_id) override {}
  void miss(const entry_info& added) override { queue_.put(added.id, added.expires); }
  void update(const entry_info& changed) override { queue_.put(changed.id, changed.expires); }
  void evict(entry_id id) override { queue_.erase(id); }
  std::optional<entry_id> victim() override { return queue_.first(); }

private:
  deadline_queue queue_;
};

} // namespace

std::unique_ptr<eviction_policy> make_ttl(std::uint64_t) {
  return std::make_unique<ttl>();
}

} // namespace keyward

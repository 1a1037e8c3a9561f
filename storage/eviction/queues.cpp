// The policies that need one queue at most: unbounded, FIFO and LRU.
#include "storage/eviction/built_in.hpp"
#include "storage/eviction/entry_table.hpp"

namespace keyward {
namespace {

class unbounded final : public eviction_policy {
public:
  void hit(entry_id) override {}
  void miss(const entry_info&) override {}
  void evict(entry_id) override {}
  std::optional<entry_id> victim() override { return std::nullopt; }
};

class fifo : public eviction_policy {
public:
  void hit(entry_id) override {}

  void miss(const entry_info& added) override { queue_.append(entries_, entries_.add(added.id)); }

  void evict(entry_id id) override {
    const slot at = entries_.find(id);
    queue_.remove(entries_, at);
    entries_.erase(at);
  }

  std::optional<entry_id> victim() override { return entries_.id_at(queue_.oldest()); }

protected:
  void requeue(entry_id id) {
    const slot at = entries_.find(id);
    queue_.remove(entries_, at);
    queue_.append(entries_, at);
  }

private:
  struct record {
    entry_id id;
    slot older, newer;
  };

  entry_table<record> entries_;
  chain queue_;
};

class lru final : public fifo {
public:
  void hit(entry_id id) override { requeue(id); }
};

} // namespace

std::unique_ptr<eviction_policy> make_unbounded(std::uint64_t) {
  return std::make_unique<unbounded>();
}

std::unique_ptr<eviction_policy> make_fifo(std::uint64_t) {
  return std::make_unique<fifo>();
}

std::unique_ptr<eviction_policy> make_lru(std::uint64_t) {
  return std::make_unique<lru>();
}

} // namespace keyward

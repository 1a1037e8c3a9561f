#pragma once

#include <keyward/eviction.hpp>

#include <set>

/// A naive policy: it knows which entries there are, and past the threshold gives up any but the
/// newest.
class threshold_policy : public keyward::eviction_policy {
public:
  void hit(keyward::entry_id) override {}

  void miss(const keyward::entry_info& added) override {
    present_.insert(added.id);
    newest_ = added.id;
  }

  void evict(keyward::entry_id id) override { present_.erase(id); }

  void seed(const keyward::entry_info& found) override { present_.insert(found.id); }

  std::optional<keyward::entry_id> victim() override {
    if (present_.empty())
      return std::nullopt;
    // Ids are hashes, so the one after the newest is as good as a random choice.
    const auto next = present_.upper_bound(newest_);
    return next != present_.end() ? *next : *present_.begin();
  }

private:
  std::set<keyward::entry_id> present_;
  keyward::entry_id newest_{};
};

#pragma once

#include "messages/stored/entry.hpp"

#include <set>

namespace keyward {

/// Keys by the time at which their entries expire.
class deadline_index {
public:
  using item = std::pair<wall_time, std::string>;

  void add(const std::string& key, const std::optional<entry>& held) {
    if (held && held->lifespan)
      items_.emplace(held->lifespan->expires, key);
  }

  void remove(const std::string& key, const std::optional<entry>& held) {
    if (held && held->lifespan)
      items_.erase({held->lifespan->expires, key});
  }

  [[nodiscard]] bool empty() const noexcept { return items_.empty(); }

  /// The first `limit` that are due at `now`.
  [[nodiscard]] std::vector<std::string> due(wall_time now, std::size_t limit) const {
    std::vector<std::string> found;
    for (auto next = items_.begin();
         next != items_.end() && next->first <= now && found.size() < limit; ++next)
      found.push_back(next->second);
    return found;
  }

private:
  std::set<item> items_;
};

} // namespace keyward

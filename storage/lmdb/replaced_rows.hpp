#pragma once

#include "storage/store/usage_meter.hpp"

namespace keyward {

/// What some rows add to the usage, kept from when a write looked them up until
/// it commits. Most of a write's time in the store would otherwise go to finding its row again.
class replaced_rows {
public:
  void note(std::string_view key, const std::optional<entry>& held) {
    // The index of deadlines needs more of such a row.
    if (held && held->lifespan)
      return;
    if (rows_.size() == max_rows)
      rows_.erase(rows_.begin());
    rows_.emplace_back(key, usage_of(key, held));
  }

  [[nodiscard]] std::optional<store_usage> take(std::string_view key) {
    std::optional<store_usage> found;
    std::erase_if(rows_, [&](const auto& each) {
      if (each.first == key)
        found = each.second;
      return each.first == key;
    });
    return found;
  }

private:
  /// For one partition. A write that is refused leaves its row here until it is pushed out.
  static constexpr std::size_t max_rows = 32;

  std::vector<std::pair<std::string, store_usage>> rows_;
};

} // namespace keyward

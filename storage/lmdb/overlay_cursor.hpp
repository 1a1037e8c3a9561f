#pragma once

#include "storage/lmdb/row_overlay.hpp"

#include <algorithm>

namespace keyward {

/// Walks two overlays in key order as if they were one, in which `upper` hides `lower`. It keeps a
/// heap and does not sort, because most walks take only a page.
class overlay_cursor {
public:
  overlay_cursor(const row_overlay& upper, const row_overlay& lower, std::string_view after)
      : left_{upper.items()} {
    std::erase_if(left_, [&](const row_overlay::item& each) { return each.key <= after; });
    for (const row_overlay::item& each : lower.items())
      if (each.key > after && !upper.contains(each.key))
        left_.push_back(each);
    std::ranges::make_heap(left_, std::greater{}, &row_overlay::item::key);
  }

  [[nodiscard]] bool at_end() const noexcept { return left_.empty(); }
  [[nodiscard]] std::string_view key() const { return left_.front().key; }

  row_overlay::item take() {
    std::ranges::pop_heap(left_, std::greater{}, &row_overlay::item::key);
    const row_overlay::item next = left_.back();
    left_.pop_back();
    return next;
  }

private:
  std::vector<row_overlay::item> left_;
};

} // namespace keyward

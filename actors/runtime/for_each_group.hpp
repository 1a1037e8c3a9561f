#pragma once

#include <algorithm>
#include <span>

namespace keyward {

/// Calls `use` with each run of up to `size` of the items, in order.
template <class Items, class Use>
void for_each_group(Items& items, std::size_t size, const Use& use) {
  for (std::span rest{items}; !rest.empty();) {
    const std::span group = rest.first(std::min(rest.size(), size));
    rest = rest.subspan(group.size());
    use(group);
  }
}

} // namespace keyward

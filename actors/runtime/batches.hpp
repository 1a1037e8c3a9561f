// Ways through a batch that let its items be fetched from memory before they are needed.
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

/// Calls `use` with each of the items, in order, and `prefetch` with the one `lead` places ahead.
template <class Items, class Prefetch, class Use>
void for_each_prefetched(Items& items, std::size_t lead, const Prefetch& prefetch, const Use& use) {
  for (std::size_t i = 0, ahead = 0; i < items.size(); ++i) {
    for (; ahead < items.size() && ahead <= i + lead; ++ahead)
      prefetch(items[ahead]);
    use(items[i]);
  }
}

} // namespace keyward

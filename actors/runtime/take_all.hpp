#pragma once

#include <algorithm>
#include <utility>
#include <vector>

namespace keyward {

/// Empties a list that is filled again and again, and leaves it room for about as many, so that the
/// next items are not moved each time that it would grow.
template <class T>
[[nodiscard]] std::vector<T> take_all(std::vector<T>& from) {
  if (from.empty())
    return {};
  std::vector<T> taken = std::exchange(from, {});
  from.reserve(std::min<std::size_t>(taken.size(), 1024));
  return taken;
}

} // namespace keyward

#pragma once

#include <cstdint>
#include <ranges>
#include <type_traits>

namespace keyward::detail {

/// The object's own size, and that of its elements if it is a string or another container.
template <class T>
[[nodiscard]] std::uint64_t estimated_bytes(const T& object) {
  if constexpr (
      requires { typename T::first_type; } && requires { object.second; }) {
    return estimated_bytes(object.first) + estimated_bytes(object.second);
  } else if constexpr (std::ranges::sized_range<const T> && !std::is_trivially_copyable_v<T>) {
    using element = std::ranges::range_value_t<const T>;
    // A type that is a range of itself, as JSON values are, may have no bottom.
    if constexpr (std::is_trivially_copyable_v<element> || std::is_same_v<element, T>) {
      return sizeof(T) + static_cast<std::uint64_t>(std::ranges::size(object)) * sizeof(element);
    } else {
      std::uint64_t bytes = sizeof(T);
      for (const auto& each : object)
        bytes += estimated_bytes(each);
      return bytes;
    }
  } else {
    return sizeof(T);
  }
}

} // namespace keyward::detail

#pragma once

#include <cstddef>
#include <memory>
#include <vector>

namespace keyward {

/// Tells the system that these bytes are no longer needed, if they are many.
void discard_pages(void* first, std::size_t size) noexcept;

/// A table that grows has no more use for its old array. An allocator would keep that resident
/// until its thread next needs as much, which on a node at rest is never.
template <class T>
struct table_allocator {
  using value_type = T;

  table_allocator() = default;
  template <class Other>
  explicit table_allocator(table_allocator<Other> /*other*/) noexcept {}

  [[nodiscard]] T* allocate(std::size_t count) { return std::allocator<T>{}.allocate(count); }
  void deallocate(T* first, std::size_t count) noexcept {
    discard_pages(first, count * sizeof(T));
    std::allocator<T>{}.deallocate(first, count);
  }

  friend bool operator==(table_allocator, table_allocator) = default;
};

template <class T>
using table_vector = std::vector<T, table_allocator<T>>;

} // namespace keyward

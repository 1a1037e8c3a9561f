#pragma once

#include <unistd.h>

#include <utility>

namespace keyward {

/// Owns a descriptor, or holds -1.
class file_descriptor {
public:
  explicit file_descriptor(int descriptor = -1) noexcept : descriptor_{descriptor} {}
  file_descriptor(file_descriptor&& other) noexcept : descriptor_{other.release()} {}
  file_descriptor& operator=(file_descriptor&& other) noexcept {
    std::swap(descriptor_, other.descriptor_);
    return *this;
  }
  ~file_descriptor() {
    if (descriptor_ >= 0)
      ::close(descriptor_);
  }

  [[nodiscard]] int get() const noexcept { return descriptor_; }
  [[nodiscard]] int release() noexcept { return std::exchange(descriptor_, -1); }
  explicit operator bool() const noexcept { return descriptor_ >= 0; }

private:
  int descriptor_;
};

} // namespace keyward

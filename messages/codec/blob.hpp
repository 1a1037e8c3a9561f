#pragma once

#include <memory>
#include <string>
#include <string_view>

namespace keyward {

/// Immutable bytes that the log, the store and every reply share without copying.
class blob {
public:
  blob() = default;
  explicit blob(std::string_view content) : size_{content.size()} {
    if (content.empty())
      return;
    content_ = std::make_shared_for_overwrite<char[]>(size_);
    content.copy(content_.get(), size_);
  }

  [[nodiscard]] std::string_view view() const noexcept { return {content_.get(), size()}; }
  [[nodiscard]] std::size_t size() const noexcept { return empty() ? 0 : size_; }
  [[nodiscard]] bool empty() const noexcept { return content_ == nullptr; }

  friend bool operator==(const blob& left, const blob& right) noexcept {
    return left.view() == right.view();
  }

private:
  std::shared_ptr<char[]> content_;
  std::size_t size_ = 0;
};

} // namespace keyward

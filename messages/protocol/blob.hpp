#pragma once

#include <memory>
#include <string>
#include <string_view>

namespace keyward {

/// Immutable bytes that the log, the store and every reply share without copying.
class blob {
public:
  blob() = default;
  explicit blob(std::string content)
      : content_{content.empty() ? nullptr
                                 : std::make_shared<const std::string>(std::move(content))} {}

  [[nodiscard]] std::string_view view() const noexcept {
    return content_ ? std::string_view{*content_} : std::string_view{};
  }
  [[nodiscard]] std::size_t size() const noexcept { return view().size(); }
  [[nodiscard]] bool empty() const noexcept { return content_ == nullptr; }

  friend bool operator==(const blob& left, const blob& right) noexcept {
    return left.view() == right.view();
  }

private:
  std::shared_ptr<const std::string> content_;
};

} // namespace keyward

#pragma once

#include <atomic>
#include <new>
#include <string>
#include <string_view>
#include <utility>

namespace keyward {

/// Immutable bytes that the log, the store and every reply share without copying. Requests and
/// entries have several, most of them empty, so it takes one pointer where a `shared_ptr` and a
/// size would take three.
class blob {
public:
  blob() = default;

  /// Joins the two.
  explicit blob(std::string_view first, std::string_view second = {}) {
    const std::size_t size = first.size() + second.size();
    if (size == 0)
      return;
    shared_ = new (::operator new(sizeof(header) + size)) header{1, size};
    first.copy(content(), first.size());
    second.copy(content() + first.size(), second.size());
  }

  blob(const blob& other) noexcept : shared_{other.shared_} {
    if (shared_ != nullptr)
      shared_->owners.fetch_add(1, std::memory_order_relaxed);
  }
  blob(blob&& other) noexcept : shared_{std::exchange(other.shared_, nullptr)} {}
  blob& operator=(blob other) noexcept {
    std::swap(shared_, other.shared_);
    return *this;
  }
  ~blob() {
    if (shared_ != nullptr && shared_->owners.fetch_sub(1, std::memory_order_acq_rel) == 1)
      ::operator delete(shared_);
  }

  [[nodiscard]] std::string_view view() const noexcept {
    return empty() ? std::string_view{} : std::string_view{content(), shared_->size};
  }
  [[nodiscard]] std::size_t size() const noexcept { return empty() ? 0 : shared_->size; }
  [[nodiscard]] bool empty() const noexcept { return shared_ == nullptr; }

  friend bool operator==(const blob& left, const blob& right) noexcept {
    return left.view() == right.view();
  }

private:
  /// The bytes follow it.
  struct header {
    std::atomic<std::size_t> owners;
    std::size_t size;
  };

  [[nodiscard]] char* content() const noexcept { return reinterpret_cast<char*>(shared_ + 1); }

  header* shared_ = nullptr;
};

} // namespace keyward

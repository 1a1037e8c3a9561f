#pragma once

#include <keyward/value.hpp>

#include <atomic>
#include <functional>
#include <mutex>

namespace keyward {

/// A loader that is running. A load that it starts finds it through `current`, which follows a
/// coroutine through its awaits; that is how cycles are seen.
class load_context {
public:
  /// Keys of one namespace. `source` only tells one coordinator from another.
  struct subject {
    const void* source = nullptr;
    std::string namespace_name;
    /// Sorted.
    array keys;
  };

  /// A key that the loader needs.
  struct need {
    std::string namespace_name;
    value key;
    /// It is waiting for another loader's lease, and not loading the key itself.
    bool blocked = true;
    /// Fails the wait.
    std::function<void(const error&)> give_up;
  };

  /// Sets `current` for this thread, for as long as it lives.
  class scope {
  public:
    explicit scope(std::shared_ptr<load_context> entered) noexcept;
    ~scope();
    scope(const scope&) = delete;
    scope& operator=(const scope&) = delete;

  private:
    std::shared_ptr<load_context> outer_;
  };

  load_context(subject loading, std::shared_ptr<load_context> parent)
      : loading_{std::move(loading)}, parent_{std::move(parent)} {}

  [[nodiscard]] static const std::shared_ptr<load_context>& current() noexcept;

  /// `current`, for a load that is about to be started, and that this thread may wait for.
  [[nodiscard]] static std::shared_ptr<load_context> enter_nested();

  [[nodiscard]] const subject& loading() const noexcept { return loading_; }

  /// Whether this loader, or one that waits for it, is loading `key`.
  [[nodiscard]] bool is_within(const void* source, std::string_view namespace_name,
                               const value& key) const;

  /// For `search_for_cycles`, of which one runs at a time: how many in a row have failed.
  std::size_t failed_searches = 0;

  void finish() noexcept { finished_ = true; }
  [[nodiscard]] bool finished() const noexcept { return finished_; }

  // Any thread may use these. A need lasts as long as the pointer to it.

  void add(const std::shared_ptr<const need>& added);
  [[nodiscard]] std::vector<std::shared_ptr<const need>> needs();

private:
  subject loading_;
  std::shared_ptr<load_context> parent_;
  std::atomic<bool> finished_ = false;
  std::mutex mutex_;
  std::vector<std::weak_ptr<const need>> needs_;
};

[[nodiscard]] error cycle_at(const value& key);

} // namespace keyward

#pragma once

#include <keyward/error.hpp>

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <coroutine>
#include <exception>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <type_traits>
#include <utility>
#include <variant>
#include <vector>

namespace keyward {

template <class T>
class pending;

namespace detail {

extern constinit std::atomic<unsigned> forks;

/// How many calls of `fork` lie between the program's start and this process.
[[nodiscard]] inline unsigned fork_count() noexcept {
  return forks.load(std::memory_order_relaxed);
}

/// From zero to ten years, so that adding it to a time cannot overflow.
template <class Rep, class Period>
[[nodiscard]] std::chrono::nanoseconds capped(std::chrono::duration<Rep, Period> span) {
  constexpr std::chrono::years longest{10};
  if (std::chrono::duration<double>{span} >= longest)
    return longest;
  return span > span.zero() ? std::chrono::ceil<std::chrono::nanoseconds>(span)
                            : std::chrono::nanoseconds{};
}

/// The part of a result's shared state that does not depend on its type.
class completion {
public:
  /// True for the first caller only, who must then store a result and `finish`.
  [[nodiscard]] bool claim();
  void finish() noexcept;

  [[nodiscard]] bool finished() const noexcept { return finished_.load(std::memory_order_acquire); }
  /// Returns whether it has finished.
  bool wait(std::optional<std::chrono::nanoseconds> limit = {}) const;

  /// Keeps `next` for `finish` to call, or returns false if that has already run.
  [[nodiscard]] bool subscribe(std::function<void()> next);
  /// The same for one who may lose interest, and then leaves nothing behind.
  [[nodiscard]] bool observe(std::weak_ptr<std::function<void()>> next);

private:
  /// Throws if the thread that would finish it was left behind by `fork`.
  [[nodiscard]] std::unique_lock<std::mutex> lock_unfinished() const;

  std::atomic<bool> claimed_ = false;
  std::atomic<bool> finished_ = false;
  unsigned forks_ = fork_count();
  mutable std::mutex mutex_;
  mutable std::condition_variable done_;
  std::vector<std::function<void()>> continuations_;
  std::vector<std::weak_ptr<std::function<void()>>> observers_;
};

template <class T>
using storable = std::conditional_t<std::is_void_v<T>, std::monostate, T>;

template <class T>
struct result_or_failure {
  std::optional<storable<T>> result;
  std::exception_ptr failure;
};

/// In this order, so that all that a ready result's reader needs is side by side.
template <class T>
struct shared_result : result_or_failure<T>, completion {};

template <class T>
struct coroutine_result {
  void return_value(T returned) { state->result.emplace(std::move(returned)); }
  std::shared_ptr<shared_result<T>> state = std::make_shared<shared_result<T>>();
};

template <>
struct coroutine_result<void> {
  void return_void() const { state->result.emplace(); }
  std::shared_ptr<shared_result<void>> state = std::make_shared<shared_result<void>>();
};

template <class T>
completion* completion_of(const pending<T>& call) noexcept {
  return call.state_.get();
}

} // namespace detail

/// A result that is on its way. Await it, wait for it, or give it a callback; dropping it cancels
/// nothing. Copies share the result, and any thread may use one.
///
/// It is also a coroutine's return type. Such a coroutine starts at once.
template <class T>
class pending {
public:
  [[nodiscard]] bool ready() const { return state_->finished(); }

  /// Waits, and then returns the result or throws what the call failed with. In an updater, a
  /// callback or a resumed coroutine, waiting would stop the very thread that brings results, so
  /// there it throws `errc::would_deadlock` unless the result is ready.
  T get() const {
    if (!ready())
      state_->wait();
    if (state_->failure)
      std::rethrow_exception(state_->failure);
    return static_cast<T>(*state_->result);
  }

  /// Waits as `get` does, but only for so long, and returns whether the result is ready. The call
  /// goes on either way. In a coroutine, use `with_timeout`.
  template <class Rep, class Period>
  [[nodiscard]] bool wait_for(std::chrono::duration<Rep, Period> limit) const {
    return ready() || state_->wait(detail::capped(limit));
  }

  /// Calls `callback` with this, ready: now if it is, and otherwise on the thread that completes
  /// it. As with a thread's function, an exception that escapes there ends the program.
  template <std::invocable<const pending&> Callback>
  void then(Callback callback) const {
    auto call = [self = *this, callback = std::make_shared<Callback>(std::move(callback))] {
      (*callback)(self);
    };
    if (!state_->subscribe(call))
      call();
  }

  [[nodiscard]] bool await_ready() const { return ready(); }
  [[nodiscard]] bool await_suspend(std::coroutine_handle<> waiter) const {
    // The waiter may resume on another thread, and destroy this object, before the call returns.
    const auto state = state_;
    return state->subscribe(waiter);
  }
  T await_resume() const { return get(); }

  class promise_type : public detail::coroutine_result<T> {
    /// Finishes only once the frame is gone, so that whoever waits finds its locals destroyed.
    struct finisher : std::suspend_always {
      void await_suspend(std::coroutine_handle<promise_type> done) const noexcept {
        const auto state = std::move(done.promise().state);
        done.destroy();
        state->finish();
      }
    };

  public:
    pending get_return_object() { return pending{this->state}; }
    std::suspend_never initial_suspend() noexcept { return {}; }
    finisher final_suspend() noexcept { return {}; }
    void unhandled_exception() { this->state->failure = std::current_exception(); }
  };

private:
  template <class>
  friend class promise;
  friend detail::completion* detail::completion_of<T>(const pending&) noexcept;

  explicit pending(std::shared_ptr<detail::shared_result<T>> state) : state_{std::move(state)} {}

  std::shared_ptr<detail::shared_result<T>> state_;
};

/// The producing end of a `pending`, for results that come from a callback or another thread. The
/// first result wins. If the last copy is destroyed without one, the result is `errc::closed`.
template <class T>
class promise {
public:
  [[nodiscard]] pending<T> result() const { return pending<T>{producer_->state}; }

  void set_value(detail::storable<T> produced = {}) const {
    if (const auto state = producer_->state; state->claim()) {
      state->result.emplace(std::move(produced));
      state->finish();
    }
  }

  void set_exception(std::exception_ptr failure) const {
    fail(producer_->state, std::move(failure));
  }
  void set_error(const error& failure) const { set_exception(std::make_exception_ptr(failure)); }

  /// Takes the result or the exception of `done`, which is ready.
  void set_from(const pending<T>& done) const {
    if (done.state_->result)
      set_value(*done.state_->result);
    else
      set_exception(done.state_->failure);
  }

private:
  using shared_state = std::shared_ptr<detail::shared_result<T>>;

  // By value: a continuation may destroy this promise.
  static void fail(shared_state state, std::exception_ptr failure) {
    if (state->claim()) {
      state->failure = std::move(failure);
      state->finish();
    }
  }

  struct producer {
    producer() = default;
    producer(const producer&) = delete;
    producer& operator=(const producer&) = delete;
    ~producer() {
      if (!state->finished())
        fail(state, std::make_exception_ptr(error{errc::closed, "the call was abandoned"}));
    }

    shared_state state = std::make_shared<detail::shared_result<T>>();
  };

  std::shared_ptr<producer> producer_ = std::make_shared<producer>();
};

namespace detail {

template <class T>
[[nodiscard]] pending<T> failed_call(const error& cause) {
  const promise<T> refused;
  refused.set_error(cause);
  return refused.result();
}

} // namespace detail

} // namespace keyward

#pragma once

#include <keyward/pending.hpp>
#include <keyward/value.hpp>

namespace keyward {

namespace detail {

template <class T>
inline constexpr bool is_pending_value = false;
template <value_like T>
inline constexpr bool is_pending_value<pending<T>> = true;

template <class Function>
using update_result = std::remove_cvref_t<std::invoke_result_t<Function&, const value&>>;

template <class Function>
concept plain_update = value_like<update_result<Function>>;

template <class Function>
concept asynchronous_update = is_pending_value<update_result<Function>>;

// Before version 13, g++ destroys a lambda's captures twice if the lambda is written inside a
// `co_await` expression. No library can mend that, but it can keep such a call from compiling.
#if defined(__GNUC__) && !defined(__clang__) && __GNUC__ < 13
template <class Function>
concept fragile_lambda =
    std::is_class_v<Function> && std::is_invocable_v<Function&, const value&> &&
    !std::is_trivially_destructible_v<Function> && !std::is_copy_assignable_v<Function>;
#else
template <class Function>
concept fragile_lambda = false;
#endif

/// A `pending` that can be awaited only once it has been put in a variable.
template <class Lambda>
struct await_by_name : pending<value> {
  await_by_name(pending<value> result) : pending<value>{std::move(result)} {}

  const pending<value>& operator co_await() const& { return *this; }
  const pending<value>& operator co_await() const&& {
    static_assert(
        !fragile_lambda<Lambda>,
        "this g++ would destroy the lambda's captures twice; put the lambda in a variable "
        "before the co_await, or capture by reference");
    return *this;
  }
};

} // namespace detail

/// A function from what a key holds to what it should hold. It may return anything that converts
/// to a value, or a `pending` of that. It runs again whenever another writer got there first, so it
/// should have no effect of its own. If it throws, nothing changes.
class updater {
public:
  /// Leaves the value as it is. (CAF needs its messages to have a default.)
  updater() : updater([](const value& held) { return held; }) {}

  template <detail::plain_update Function>
  updater(Function function)
      : plain_{[kept = std::make_shared<Function>(std::move(function))](const value& held) {
          return value((*kept)(held));
        }} {}

  template <detail::asynchronous_update Function>
  updater(Function function)
      : asynchronous_{[kept = std::make_shared<Function>(std::move(function))](const value& held) {
          return run(kept, held);
        }} {}

private:
  friend class client;

  /// A coroutine refers to its closure and its argument while it is suspended, so this frame keeps
  /// both until it ends, even if the call has timed out.
  template <class Function>
  static pending<value> run(std::shared_ptr<Function> function, value held) {
    const auto result = (*function)(std::as_const(held));
    co_return value(co_await result);
  }

  std::function<value(const value&)> plain_;
  std::function<pending<value>(const value&)> asynchronous_;
};

} // namespace keyward

#pragma once

#include <keyward/detail/callables.hpp>
#include <keyward/value.hpp>

namespace keyward {

namespace detail {

template <class Function>
using update_result = std::remove_cvref_t<std::invoke_result_t<Function&, const value&>>;

template <class Function>
concept plain_update = value_like<update_result<Function>>;

template <class Function>
concept asynchronous_update =
    is_pending<update_result<Function>> && value_like<awaited_t<update_result<Function>>>;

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

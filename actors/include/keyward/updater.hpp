#pragma once

#include <keyward/detail/typed_update.hpp>

namespace keyward {

/// A function from what a key holds to what it should hold. It runs again whenever another writer
/// got there first, so it should have no effect of its own. If it throws, nothing changes.
///
/// It takes a `const value&`, or any type that `value::as` gives: an `int`, a struct, or an
/// optional of one if the key may be unset. It returns anything that converts to a value, or a
/// `pending` of that; or it takes its argument by reference, changes it and returns nothing.
///
/// If it takes a number, it and its guard see a string such as "42" as that number. If it takes and
/// gives a struct, the fields that the struct does not have are kept.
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

  template <detail::typed_update Function>
  updater(Function function) : takes_number_{detail::typed_run<Function>::takes_number} {
    using typed = detail::typed_run<Function>;
    auto kept = std::make_shared<Function>(std::move(function));
    if constexpr (detail::is_pending<typename typed::result>)
      asynchronous_ = [kept](const value& held) { return typed::run_and_await(kept, held); };
    else
      plain_ = [kept](const value& held) { return typed::run(*kept, held); };
  }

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
  bool takes_number_ = false;
};

/// What an updater that takes its own type makes of `held`. It is for one value of a transaction.
template <detail::typed_update Function>
[[nodiscard]] value amended(const value& held, Function change) {
  return detail::typed_run<Function>::run(change, held);
}

} // namespace keyward

// What the library needs to know about the functions that users hand it.
#pragma once

#include <keyward/pending.hpp>

namespace keyward::detail {

template <class T>
struct awaited {
  using type = T;
};
template <class T>
struct awaited<pending<T>> {
  using type = T;
};

/// What a function that returns `T` gives in the end, be it a coroutine or not.
template <class T>
using awaited_t = typename awaited<std::remove_cvref_t<T>>::type;

template <class T>
concept is_pending = !std::same_as<awaited_t<T>, std::remove_cvref_t<T>>;

// Before version 13, g++ destroys a lambda's captures twice if the lambda is written inside a
// `co_await` expression. No library can mend that, but it can keep such a call from compiling.
#if defined(__GNUC__) && !defined(__clang__) && __GNUC__ < 13
template <class Function>
concept fragile_closure =
    std::is_class_v<Function> && !std::is_trivially_destructible_v<Function> &&
    !std::is_copy_assignable_v<Function>;
#else
template <class Function>
concept fragile_closure = false;
#endif

/// A `pending` that can be awaited only once it has been put in a variable.
template <class Lambda, class T>
struct await_by_name : pending<T> {
  await_by_name(pending<T> result) : pending<T>{std::move(result)} {}

  const pending<T>& operator co_await() const& { return *this; }
  const pending<T>& operator co_await() const&& {
    static_assert(
        !fragile_closure<Lambda>,
        "this g++ would destroy the lambda's captures twice; put the lambda in a variable "
        "before the co_await, or capture by reference");
    return *this;
  }
};

template <class Lambda, class T>
struct awaited<await_by_name<Lambda, T>> {
  using type = T;
};

/// `pending<T>`, for a call that was given `Function`.
template <class Function, class T>
using pending_with =
    std::conditional_t<fragile_closure<Function>, await_by_name<Function, T>, pending<T>>;

} // namespace keyward::detail

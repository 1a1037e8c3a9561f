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

// Before version 13, g++ destroys the members of a lambda or of a braced struct twice if it is
// written inside a `co_await` expression. No library can mend that, but it can keep such a call
// from compiling.
#if defined(__GNUC__) && !defined(__clang__) && __GNUC__ < 13
inline constexpr bool temporaries_are_fragile = true;
#else
inline constexpr bool temporaries_are_fragile = false;
#endif

template <class Function>
concept fragile_closure =
    temporaries_are_fragile && std::is_class_v<Function> &&
    !std::is_trivially_destructible_v<Function> && !std::is_copy_assignable_v<Function>;

template <class T>
concept fragile_struct = temporaries_are_fragile && std::is_class_v<T> && std::is_aggregate_v<T> &&
                         !std::is_trivially_destructible_v<T>;

/// A `pending` that can be awaited only once it has been put in a variable.
template <class T>
struct await_by_name : pending<T> {
  await_by_name(pending<T> result) : pending<T>{std::move(result)} {}

  const pending<T>& operator co_await() const& { return *this; }
  const pending<T>& operator co_await() const&& {
    static_assert(sizeof(T) == 0, "this g++ would destroy the lambda's captures, or the braced "
                                  "argument, twice; put it in a variable before the co_await");
    return *this;
  }
};

template <class T>
struct awaited<await_by_name<T>> {
  using type = T;
};

/// For the calls of the first release, where a struct that a function has returned is safe. No
/// template can tell that from a braced one, so it only warns.
template <class T>
struct await_with_warning : pending<T> {
  await_with_warning(pending<T> result) : pending<T>{std::move(result)} {}

  const pending<T>& operator co_await() const& { return *this; }
  [[deprecated("this g++ would destroy a braced struct twice; put it in a variable before the "
               "co_await")]] pending<T>
  operator co_await() const&& {
    return *this;
  }
};

template <class T>
struct awaited<await_with_warning<T>> {
  using type = T;
};

/// Whether it is a temporary whose arguments may be fragile.
template <class Call>
concept is_fragile_call = std::same_as<Call, await_by_name<awaited_t<Call>>>;

/// `pending<T>`, for a call with an argument that may be `Fragile`.
template <class T, bool Fragile = temporaries_are_fragile>
using pending_with = std::conditional_t<Fragile, await_by_name<T>, pending<T>>;

template <class T, class... Calls>
using pending_after = pending_with<T, (is_fragile_call<Calls> || ...)>;

/// A default argument that is safe in a `co_await` expression, as `{}` is not.
template <class Options>
[[nodiscard]] Options defaults() {
  return {};
}

} // namespace keyward::detail

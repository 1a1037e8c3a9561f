// Waiting for several calls, and for one call only so long. None of this cancels a call.
#pragma once

#include <keyward/detail/callables.hpp>

#include <tuple>

namespace keyward {

namespace detail {

/// Yields the place of the first of `calls` to finish, or their number once `limit` has passed.
[[nodiscard]] pending<std::size_t> first_of(const std::vector<completion*>& calls,
                                            std::optional<std::chrono::nanoseconds> limit = {});
[[nodiscard]] pending<void> all_of(const std::vector<completion*>& calls);

template <class T>
storable<T> result_of(const pending<T>& done) {
  if constexpr (std::is_void_v<T>)
    return done.get(), std::monostate{};
  else
    return done.get();
}

template <class T>
using if_in_time = std::conditional_t<std::is_void_v<T>, bool, std::optional<T>>;

template <class T>
pending<if_in_time<T>> result_in_time(pending<T> call, pending<std::size_t> first) {
  const std::size_t place = co_await first;
  if (place != 0)
    co_return if_in_time<T>{};
  if constexpr (std::is_void_v<T>)
    co_return call.get(), true;
  else
    co_return if_in_time<T>{std::in_place, call.get()};
}

template <class... T>
pending<std::tuple<storable<T>...>> results_of(pending<void> all, pending<T>... calls) {
  co_await all;
  (static_cast<void>(calls.get()), ...);
  co_return std::tuple<storable<T>...>(result_of(calls)...);
}

template <class T>
std::vector<completion*> completions_of(const std::vector<pending<T>>& calls) {
  std::vector<completion*> all;
  all.reserve(calls.size());
  for (const pending<T>& each : calls)
    all.push_back(completion_of(each));
  return all;
}

} // namespace detail

/// Yields the call's result, or nothing if that takes longer than `limit`; for a `pending<void>`,
/// whether it finished. It fails as the call does. A write that is late may still take effect.
template <detail::is_pending Call, class Rep, class Period>
[[nodiscard]] auto with_timeout(Call&& call, std::chrono::duration<Rep, Period> limit)
    -> detail::pending_after<detail::if_in_time<detail::awaited_t<Call>>, Call> {
  return detail::result_in_time(
      call, detail::first_of({detail::completion_of(call)}, detail::capped(limit)));
}

/// Waits for every call, and yields their results; that of a `pending<void>` is `std::monostate`.
/// If some fail, it fails as the first of those in the list does.
template <detail::is_pending... Calls>
[[nodiscard]] auto when_all(Calls&&... calls)
    -> detail::pending_after<std::tuple<detail::storable<detail::awaited_t<Calls>>...>, Calls...> {
  return detail::results_of(detail::all_of({detail::completion_of(calls)...}), calls...);
}

template <class T>
[[nodiscard]] pending<std::vector<detail::storable<T>>> when_all(std::vector<pending<T>> calls) {
  const pending<void> all = detail::all_of(detail::completions_of(calls));
  co_await all;
  std::vector<detail::storable<T>> results;
  results.reserve(calls.size());
  for (const pending<T>& each : calls)
    results.push_back(detail::result_of(each));
  co_return results;
}

/// Yields the position of the first call to finish, with a result or not. With no calls it fails.
template <detail::is_pending... Calls>
[[nodiscard]] detail::pending_after<std::size_t, Calls...> when_any(Calls&&... calls) {
  return detail::first_of({detail::completion_of(calls)...});
}

template <class T>
[[nodiscard]] pending<std::size_t> when_any(const std::vector<pending<T>>& calls) {
  return detail::first_of(detail::completions_of(calls));
}

} // namespace keyward

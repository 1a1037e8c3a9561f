// Users' loaders with their types erased. Part of <keyward/cache.hpp>.
#pragma once

#include <keyward/detail/callables.hpp>
#include <keyward/value.hpp>

namespace keyward::detail {

/// From keys to their values. One of the two is set.
struct loader {
  using entries = std::map<value, value>;

  std::function<entries(const array&)> plain{};
  std::function<pending<entries>(const array&)> asynchronous{};
};

/// Calls a function that takes one key, or nothing.
struct one_key {
  template <class Function>
  static decltype(auto) call(Function& function, const array& keys) {
    if constexpr (std::invocable<Function&, const value&>)
      return function(keys.front());
    else
      return function();
  }

  template <class Result>
  static loader::entries collect(const Result& result, const array& keys) {
    static_assert(value_like<Result>, "a loader must return something that converts to a value");
    return {{keys.front(), value(result)}};
  }
};

/// Calls a function that takes all the keys, and returns pairs.
struct many_keys {
  template <class Function>
  static decltype(auto) call(Function& function, const array& keys) {
    return function(keys);
  }

  template <class Result>
  static loader::entries collect(const Result& result, const array& /*keys*/) {
    loader::entries found;
    for (const auto& [key, held] : result)
      found.emplace(value(key), value(held));
    return found;
  }
};

/// A coroutine refers to its closure and its argument while it is suspended, so this frame keeps
/// both until it ends.
template <class Shape, class Function>
pending<loader::entries> await_loader(std::shared_ptr<Function> function, array keys) {
  const auto running = Shape::call(*function, keys);
  const auto result = co_await running;
  co_return Shape::collect(result, keys);
}

template <class Shape, class Function>
loader make_loader(Function function) {
  auto kept = std::make_shared<Function>(std::move(function));
  if constexpr (is_pending<decltype(Shape::call(*kept, std::declval<const array&>()))>)
    return {{}, [kept](const array& keys) { return await_loader<Shape>(kept, keys); }};
  else
    return {[kept](const array& keys) { return Shape::collect(Shape::call(*kept, keys), keys); }};
}

} // namespace keyward::detail

#pragma once

#include <keyward/cache.hpp>

namespace keyward {

namespace detail {

/// The part of a `function_cache` that does not depend on the function's type.
class function_entries {
public:
  /// Throws `errc::invalid_input` if `name` is empty.
  function_entries(cache in, std::string_view name, load_options options);

  /// Removes this function's results, and voids those being computed. Yields how many it removed.
  [[nodiscard]] pending<std::uint64_t> clear() const { return invalidate({}); }

  /// The same for those that `query` picks. The result is under `data`: `{{"data.number", 13}}`.
  [[nodiscard]] pending<std::uint64_t> invalidate(record query) const;

protected:
  [[nodiscard]] std::string id_of(const value& identity) const;

  cache cache_;
  load_options options_;

private:
  std::string prefix_;
};

struct all_arguments {
  template <class... Arguments>
  array operator()(const Arguments&... arguments) const {
    array all;
    (all.emplace_back(arguments), ...);
    return all;
  }
};

/// An argument, kept until the function runs, by when what a view points to may be gone.
template <class T>
struct kept_argument {
  using stored = std::conditional_t<text_like<T>, std::string, T>;

  [[nodiscard]] decltype(auto) get() const {
    if constexpr (std::is_pointer_v<T> && text_like<T>)
      return held.c_str();
    else if constexpr (std::same_as<T, std::string_view>)
      return std::string_view{held};
    else
      return (held);
  }

  stored held;
};

} // namespace detail

/// Memoises a function for every process that uses the same cache and name. The function may be
/// plain or return a `pending`, and runs as a loader does: once, however many ask.
///
/// Its arguments and its result must convert to values, and the result back again. Give it a new
/// name, such as "fibonacci/v2", when it changes: the old results are then no longer found.
///
/// Cheap to copy, and safe to share between threads if the function is.
template <class Function, class Resolver = detail::all_arguments>
class function_cache : public detail::function_entries {
public:
  function_cache(cache in, std::string_view name, Function function, load_options options = {})
      : function_cache{std::move(in), name, std::move(function), Resolver{}, options} {}

  /// `resolver` takes the function's arguments, and returns the part that identifies a result.
  function_cache(cache in, std::string_view name, Function function, Resolver resolver,
                 load_options options = {})
    requires(!std::same_as<Resolver, load_options>)
      : function_entries{std::move(in), name, options},
        function_{std::make_shared<Function>(std::move(function))}, resolver_{std::move(resolver)} {
  }

  /// The key of a result: the namespace, the name, and a hash that is the same on every machine.
  template <class... Arguments>
  [[nodiscard]] std::string get_id(const Arguments&... arguments) const {
    return id_of(value(resolver_(arguments...)));
  }

  /// A `pending` of the stored result, or else of a call on copies of `arguments`. It fails as
  /// `cache::get_or_load` does, and what the function throws is not kept.
  template <class... Arguments>
  [[nodiscard]] auto get(Arguments... arguments) const {
    using returned = std::invoke_result_t<Function&, const Arguments&...>;
    const std::string id = get_id(arguments...);
    using kept = std::tuple<detail::kept_argument<Arguments>...>;
    auto call = [function = function_,
                 all = kept{{typename detail::kept_argument<Arguments>::stored(
                     std::move(arguments))}...}] {
      return wrap(std::apply([&](const auto&... each) { return (*function)(each.get()...); }, all));
    };
    return unwrap<detail::awaited_t<returned>>(cache_.get_or_load(id, std::move(call), options_));
  }

  /// Stands in for the function: it waits for the result of a plain one, and gives a `pending` for
  /// a coroutine.
  template <class... Arguments>
  auto operator()(Arguments... arguments) const {
    if constexpr (detail::is_pending<std::invoke_result_t<Function&, const Arguments&...>>)
      return get(std::move(arguments)...);
    else
      return get(std::move(arguments)...).get();
  }

private:
  /// In a record, even `undefined` is a result to keep.
  template <value_like Result>
  static value wrap(const Result& result) {
    return record{{"data", value(result)}};
  }

  template <class Result>
  static pending<value> wrap(pending<Result> running) {
    co_return wrap(co_await running);
  }

  template <class Result>
  static pending<Result> unwrap(pending<value> loading) {
    const value stored = co_await loading;
    co_return stored["data"].template as<Result>();
  }

  std::shared_ptr<Function> function_;
  Resolver resolver_;
};

} // namespace keyward

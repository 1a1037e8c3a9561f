#pragma once

#include <keyward/cache.hpp>

namespace keyward {

/// A value, a `pending` one, or a function of no arguments that returns either. The function is
/// called at once, on the caller's thread.
class deferred {
public:
  template <class Source>
    requires value_like<Source> || detail::is_pending<Source> || std::invocable<Source&>
  deferred(Source source) : result_{resolve(std::move(source))} {}

  [[nodiscard]] const pending<value>& result() const noexcept { return result_; }

private:
  /// A coroutine, so that what a function throws goes into the result.
  template <class Source>
  static pending<value> resolve(Source source) {
    if constexpr (detail::is_pending<Source>) {
      co_return value(co_await source);
    } else if constexpr (std::invocable<Source&>) {
      const pending<value> made = resolve(source());
      co_return co_await made;
    } else {
      co_return value(source);
    }
  }

  pending<value> result_;
};

/// Objects by id, under a name of their own in a cache: the key of each is `[name, id]`. A call
/// waits for its arguments, and if one of them fails, fails with that and changes nothing.
class object_store {
public:
  object_store(cache in, std::string name) : cache_{std::move(in)}, name_{std::move(name)} {}

  [[nodiscard]] pending<outcome> set(deferred id, deferred object, expiry lasts = {}) const;
  /// Yields `undefined` if there is none.
  [[nodiscard]] pending<value> get(deferred id) const;
  [[nodiscard]] pending<bool> has(deferred id) const;
  [[nodiscard]] pending<outcome> erase(deferred id) const;

private:
  [[nodiscard]] pending<value> key_of(deferred id) const;

  cache cache_;
  value name_;
};

} // namespace keyward

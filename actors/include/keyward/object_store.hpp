#pragma once

#include <keyward/cache.hpp>

namespace keyward {

namespace detail {

/// An id or an object in any of the forms that `object_store` takes.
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

} // namespace detail

/// Objects by id, under a name of their own in a cache: the key of each is `[name, id]`.
///
/// An id or an object is a value, a `pending` one, or a function of no arguments that returns
/// either and is called at once. A call waits for its arguments, and if one of them fails, fails
/// with that and changes nothing. An id of `undefined` is `errc::invalid_input`.
class object_store {
  template <class T, class... Arguments>
  using result = detail::pending_with<T, (detail::fragile_closure<Arguments> || ...)>;

public:
  object_store(cache in, std::string name) : cache_{std::move(in)}, name_{std::move(name)} {}

  /// Overwrites, as `cache::set` does.
  template <class Id, class Object>
  [[nodiscard]] result<outcome, Id, Object> set(Id&& id, Object&& object, expiry lasts = {}) const {
    return write(std::forward<Id>(id), std::forward<Object>(object), lasts);
  }

  /// Yields `undefined` if there is none.
  template <class Id>
  [[nodiscard]] result<value, Id> get(Id&& id) const {
    return read(std::forward<Id>(id));
  }

  template <class Id>
  [[nodiscard]] result<bool, Id> has(Id&& id) const {
    return find(std::forward<Id>(id));
  }

  template <class Id>
  [[nodiscard]] result<outcome, Id> erase(Id&& id) const {
    return write(std::forward<Id>(id), undefined, {});
  }

private:
  using deferred = detail::deferred;

  [[nodiscard]] pending<value> key_of(deferred id) const;
  [[nodiscard]] pending<outcome> write(deferred id, deferred object, expiry lasts) const;
  [[nodiscard]] pending<value> read(deferred id) const;
  [[nodiscard]] pending<bool> find(deferred id) const;

  cache cache_;
  value name_;
};

} // namespace keyward

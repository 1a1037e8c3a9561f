#pragma once

#include <keyward/coordinator.hpp>
#include <keyward/updater.hpp>

namespace keyward {

struct cache_options {
  /// Keys in different namespaces never meet.
  std::string namespace_name{};
  /// How long a call keeps trying. It then waits up to a second more for a reply that is due.
  std::chrono::milliseconds timeout{10'000};
};

struct cache_statistics {
  /// How often updaters were run again because another writer changed the key first.
  std::uint64_t stale_retries = 0;
  /// How many writes with no guard but `M::any()` ended as `outcome::provisional`.
  std::uint64_t provisional_writes = 0;
};

/// A view of one namespace, through a client actor with a thread of its own. Cheap to copy and
/// safe to share between threads.
///
/// A call starts at once. Updaters run on the client's thread, one at a time, and so do callbacks
/// and coroutines that were waiting for a result, so none of them should block. (If a result is
/// already there, its callback or coroutine goes on in the caller's thread.) Calls that overlap may
/// take effect in any order. A call fails with what its updater threw, or with an `error`: after
/// `errc::outcome_unknown` the write may still take effect, and after any other it will not.
///
/// Destroying the last copy waits for the calls in flight.
class cache {
public:
  /// Yields a recent value, or `undefined` if `key` is unset.
  [[nodiscard]] pending<value> operator()(value key) const;

  /// Stores `next` if the present value matches `guard`, and yields what the key then holds. A
  /// failed guard is no error. With the default guard it only fills an unset key.
  [[nodiscard]] pending<value> operator()(value key, value next, pattern guard = undefined) const;

  /// The same, with `update` making the next value from the present one.
  [[nodiscard]] pending<value> operator()(value key, updater update,
                                          pattern guard = undefined) const;

  /// The same again, for a temporary lambda with captures that g++ 12 cannot safely await.
  template <detail::fragile_lambda Lambda>
  [[nodiscard]] detail::await_by_name<Lambda> operator()(value key, Lambda&& update,
                                                         pattern guard = undefined) const {
    return (*this)(std::move(key), updater{std::forward<Lambda>(update)}, std::move(guard));
  }

  /// Yields the value as of some moment during the call. It needs a majority of the replicas.
  [[nodiscard]] pending<value> latest(value key) const;

  /// Stores `next`, whatever the key holds. Yields `applied`, or on a node that is cut off from the
  /// key's replicas, `provisional`.
  [[nodiscard]] pending<outcome> set(value key, value next) const;
  [[nodiscard]] pending<outcome> erase(value key) const;

  /// Whether a recent read finds a value.
  [[nodiscard]] pending<bool> has(value key) const;

  [[nodiscard]] cache_statistics statistics() const;

private:
  friend cache make_cache(std::shared_ptr<coordinator> source, cache_options options);

  class handle;
  explicit cache(std::shared_ptr<handle> shared) : handle_{std::move(shared)} {}

  std::shared_ptr<handle> handle_;
};

[[nodiscard]] cache make_cache(std::shared_ptr<coordinator> source = in_memory(),
                               cache_options options = {});

} // namespace keyward

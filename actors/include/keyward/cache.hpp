#pragma once

#include <keyward/coordinator.hpp>
#include <keyward/detail/loader.hpp>
#include <keyward/lock.hpp>
#include <keyward/transaction.hpp>
#include <keyward/updater.hpp>
#include <keyward/waiting.hpp>
#include <keyward/watcher.hpp>

namespace keyward {

struct cache_options {
  /// Keys in different namespaces never meet. Empty and "0" both name the default one.
  std::string namespace_name{};
  /// How long a call keeps trying. It then waits up to a second more for a reply that is due. It
  /// does not limit a loader, the wait for one, or an invalidation.
  std::chrono::milliseconds timeout{10'000};
  /// Hears, on the client's thread, of what fails when no caller is left to tell: a refresh, or the
  /// write after a load that did not wait for it. By default a line goes to standard error.
  std::function<void(const value& key, const std::exception& cause)> on_background_failure{};
};

/// The options of a near cache in the client. See `make_cache`.
struct follower {
  /// Each bound must be at least 1. A copy counts as its key, its value and a few hundred bytes.
  std::uint64_t max_entries = 100'000;
  std::uint64_t max_bytes = std::uint64_t{64} << 20U;
  /// Says when a copy has expired.
  time_source clock{};
};

struct load_options {
  /// How long the result lasts. Without one, its namespace decides.
  std::optional<std::chrono::milliseconds> ttl{};
  /// A call that finds a value this old gets it, and starts a reload unless one is running.
  std::optional<std::chrono::milliseconds> refresh_after{};
  /// If false, the result comes as soon as the loader has it, and a failure to store it goes to
  /// `cache_options::on_background_failure`.
  bool wait_for_write = true;
  /// How long a loader whose process has frozen holds the others up. A live one renews its lease.
  std::chrono::milliseconds lease{10'000};
  /// If this call waits for a loader in this process and that throws, it fails with the same
  /// exception, and not with `errc::load_failed`.
  bool share_exception = false;
};

/// What `cache::update` yields.
struct updated {
  /// False if the guard did not match. Nothing has changed then.
  bool applied = false;
  /// What the update left in the key, or what the guard was matched against.
  keyward::value value{};
  /// Of that value. No two updates that are applied to a key get the same.
  keyward::version version{};
  /// Until the entry expires; nothing if it does not.
  std::optional<std::chrono::milliseconds> time_left{};
};

/// What this client has seen.
struct cache_statistics {
  /// How often updaters were run again because another writer changed the key first.
  std::uint64_t stale_retries = 0;
  /// How many writes with no guard but `M::any()` ended as `outcome::provisional`.
  std::uint64_t provisional_writes = 0;
  /// Reads that the follower answered.
  std::uint64_t follower_hits = 0;
};

class client_handle;

/// A view of one namespace, through a client actor with a thread of its own. Cheap to copy and
/// safe to share between threads.
///
/// A call starts at once. Updaters run on the client's thread, one at a time, and so do callbacks
/// and coroutines that were waiting for a result, so none of them should block. (If a result is
/// already there, its callback or coroutine goes on in the caller's thread.) Calls that overlap may
/// take effect in any order. A call fails with what its updater threw, or with an `error`: after
/// `errc::outcome_unknown` the write may still take effect, and after any other it will not.
///
/// Destroying the last copy waits for the calls and loaders in flight. A lock, a watcher and a
/// mirror each count as a copy. In a child of `fork`, the calls of a cache that the parent made
/// fail with `errc::closed`.
class cache {
public:
  /// Yields a recent value, or `undefined` if `key` is unset or has expired.
  [[nodiscard]] pending<value> operator()(value key) const;

  /// Stores `next` if the present value matches `guard`, and yields what the key then holds. A
  /// failed guard is no error. With the default guard it only fills an unset key.
  [[nodiscard]] pending<value> operator()(value key, value next, pattern guard = undefined,
                                          expiry lasts = {}) const;

  /// The same, with `update` making the next value from the present one. Unless it is given a
  /// `ttl`, it keeps the entry's deadline.
  [[nodiscard]] pending<value> operator()(value key, updater update, pattern guard = undefined,
                                          expiry lasts = {}) const;

  /// The same again, for a temporary lambda with captures that g++ 12 cannot safely await.
  template <detail::fragile_closure Lambda>
    requires std::convertible_to<Lambda, updater>
  [[nodiscard]] detail::await_by_name<value>
  operator()(value key, Lambda&& update, pattern guard = undefined, expiry lasts = {}) const {
    return (*this)(std::move(key), updater{std::forward<Lambda>(update)}, std::move(guard), lasts);
  }

  /// If the present value matches `guard`, stores `next`: a value, or what an `updater` makes. It
  /// tells which happened. An updater keeps the entry's deadline unless it is given a `ttl`.
  template <class Next>
  [[nodiscard]] detail::pending_with<updated,
                                     detail::fragile_closure<Next> || detail::fragile_struct<Next>>
  update(value key, Next&& next, pattern guard = M::any(), expiry lasts = {}) const {
    if constexpr (std::convertible_to<Next, updater>)
      return update_by(std::move(key), std::forward<Next>(next), std::move(guard), lasts);
    else if constexpr (std::convertible_to<Next, value>)
      return update_to(std::move(key), std::forward<Next>(next), std::move(guard), lasts);
    else
      detail::refuse_type<std::decay_t<Next>>();
  }

  /// Changes several keys, all or none. If `guard` matches what each holds, `update` gets their
  /// `keyed_values` to change, and must add no key. Like an updater, it runs again whenever another
  /// writer got there first. `lasts` is for the keys that it changes.
  template <std::invocable<keyed_values&> Update>
  [[nodiscard]] detail::pending_with<transacted, detail::fragile_closure<Update>>
  transact(const key_list& keys, Update&& update, const pattern& guard = M::any(),
           expiry lasts = {}) const {
    keyed_guards guards;
    for (const value& key : keys.keys())
      guards.emplace(key, guard);
    return transact(keys, std::forward<Update>(update), guards, lasts);
  }

  /// The same with a guard of its own for some of the keys.
  template <std::invocable<keyed_values&> Update, std::same_as<keyed_guards> Guards>
  [[nodiscard]] detail::pending_with<transacted, detail::fragile_closure<Update>>
  transact(const key_list& keys, Update&& update, const Guards& guards, expiry lasts = {}) const {
    static_assert(std::is_void_v<std::invoke_result_t<Update&, keyed_values&>>,
                  "a transaction's updater changes its argument, and returns nothing");
    const auto kept = std::make_shared<std::decay_t<Update>>(std::forward<Update>(update));
    return transact_on(
        keys.keys(), [kept](keyed_values& held) { (*kept)(held); }, guards, lasts);
  }

  /// Yields the value as of some moment during the call. It needs a majority of the replicas.
  [[nodiscard]] pending<value> latest(value key) const;

  /// Stores `next`, whatever the key holds. Yields `applied`, or on a node that is cut off from the
  /// key's replicas, `provisional`.
  [[nodiscard]] pending<outcome> set(value key, value next, expiry lasts = {}) const;
  /// The same as setting `undefined`, so the outcome does not say whether there was a value.
  [[nodiscard]] pending<outcome> erase(value key) const;

  /// Recent values, asked for all at once. A key that is unset is not in the result.
  [[nodiscard]] pending<keyed_values> get_many(const key_list& keys) const;

  /// Stores a range of pairs of key and value, all sent at once. It is no transaction: if only some
  /// are stored, it fails with `errc::outcome_unknown`. Yields `provisional` if any of them is.
  template <std::ranges::input_range Pairs = keyed_values>
  [[nodiscard]] pending<outcome> set_many(Pairs&& entries, expiry lasts = {}) const {
    keyed_values all;
    for (const auto& [key, next] : entries)
      all.insert_or_assign(value(key), value(next));
    return set_all(std::move(all), lasts);
  }

  /// Waits until it has the lock that `key` names. It fails with `errc::contended` after
  /// `options.wait`, and with `errc::cancelled` after `cancel`. Those who wait keep no order, and a
  /// holder that asks again waits too.
  [[nodiscard]] pending<held_lock> lock(value key, lock_options options = {},
                                        std::stop_token cancel = {}) const;
  /// Yields nothing if another has the lock.
  [[nodiscard]] pending<std::optional<held_lock>> try_lock(value key,
                                                           lock_options options = {}) const;

  /// Whether a recent read finds a value.
  [[nodiscard]] pending<bool> has(value key) const;

  /// Yields the key's value. If it has none, one caller in the whole cluster runs `load`, and the
  /// others wait for that. `load` takes the key or nothing, and returns a value or a `pending` one.
  /// A plain function runs on a thread where it may block; a coroutine starts on the client's.
  ///
  /// If `load` throws, its caller gets the exception, and the others `errc::load_failed` with its
  /// message; in the loader's process the exception is nested in that. After `cancel`, this call
  /// alone fails, with `errc::cancelled`.
  template <class Loader>
  [[nodiscard]] detail::pending_with<value, detail::fragile_closure<Loader>>
  get_or_load(value key, Loader&& load, load_options options = {},
              std::stop_token cancel = {}) const {
    return load_one(std::move(key),
                    detail::make_loader<detail::one_key>(std::forward<Loader>(load)), options,
                    std::move(cancel));
  }

  /// The same for many keys. `load` gets an `array` of those that are missing and that nobody else
  /// is loading, and returns pairs of key and value, such as a map. A key that it leaves out is not
  /// in the result.
  template <class Loader>
  [[nodiscard]] detail::pending_with<std::map<value, value>, detail::fragile_closure<Loader>>
  get_all(array keys, Loader&& load, load_options options = {}, std::stop_token cancel = {}) const {
    return load_many(std::move(keys),
                     detail::make_loader<detail::many_keys>(std::forward<Loader>(load)), options,
                     std::move(cancel));
  }

  /// One page of the entries that `wanted` picks, in no useful order. For the next, pass its
  /// cursor. An entry that is there from the first page to the last comes exactly once.
  [[nodiscard]] pending<scan_page> scan(const selection& wanted = detail::defaults<selection>(),
                                        std::string cursor = {}) const;

  [[nodiscard]] pending<versioned_page>
  scan_with_versions(const selection& wanted = detail::defaults<selection>(),
                     std::string cursor = {}) const;

  /// Removes the entries that `wanted` picks, and voids the loads among its keys. Yields how many
  /// it removed. If it could not reach every part, it fails with `errc::outcome_unknown`.
  [[nodiscard]] pending<std::uint64_t> invalidate(const selection& wanted) const;
  [[nodiscard]] pending<std::uint64_t> clear() const { return invalidate(selection{}); }

  /// Yields once no later change can be missed. For one key, pass `{.keys = key}`.
  [[nodiscard]] pending<watcher>
  watch(const selection& wanted = detail::defaults<selection>()) const;

  /// Yields once it has every entry that `wanted` picks.
  [[nodiscard]] pending<keyward::mirror>
  mirror(const selection& wanted = detail::defaults<selection>(),
         mirror_options options = {}) const;

  // The same five, for a braced selection, which g++ 12 cannot safely await.

  [[nodiscard]] detail::pending_with<scan_page> scan(selection&& wanted,
                                                     std::string cursor = {}) const {
    return scan(wanted, std::move(cursor));
  }
  [[nodiscard]] detail::pending_with<std::uint64_t> invalidate(selection&& wanted) const {
    return invalidate(wanted);
  }
  [[nodiscard]] detail::pending_with<watcher> watch(selection&& wanted) const {
    return watch(wanted);
  }
  [[nodiscard]] detail::pending_with<versioned_page>
  scan_with_versions(selection&& wanted, std::string cursor = {}) const {
    return scan_with_versions(wanted, std::move(cursor));
  }
  [[nodiscard]] detail::pending_with<keyward::mirror> mirror(selection&& wanted,
                                                             mirror_options options = {}) const {
    return mirror(wanted, options);
  }

  // These four only make the compiler's complaints plain: of a temporary struct that g++ 12 may not
  // safely await, and of a type that does not convert.

  template <detail::fragile_struct T>
    requires value_like<T>
  [[nodiscard]] detail::await_with_warning<outcome> set(value key, T&& next,
                                                        expiry lasts = {}) const {
    return set(std::move(key), value(next), lasts);
  }
  template <detail::fragile_struct T>
    requires value_like<T>
  [[nodiscard]] detail::await_with_warning<value>
  operator()(value key, T&& next, pattern guard = undefined, expiry lasts = {}) const {
    return (*this)(std::move(key), value(next), std::move(guard), lasts);
  }
  template <detail::unconvertible T>
  pending<outcome> set(const value& /*key*/, T&& /*next*/, expiry /*lasts*/ = {}) const {
    detail::refuse_type<std::decay_t<T>>();
  }
  template <detail::unconvertible T>
    requires(!std::convertible_to<T, updater>)
  pending<value> operator()(const value& /*key*/, T&& /*next*/, const pattern& /*guard*/ = {},
                            expiry /*lasts*/ = {}) const {
    detail::refuse_type<std::decay_t<T>>();
  }

  [[nodiscard]] cache_statistics statistics() const;
  /// The namespace as the node that serves this cache sees it.
  [[nodiscard]] pending<namespace_statistics> node_statistics() const;

  [[nodiscard]] const std::string& namespace_name() const noexcept;

private:
  friend struct cache_access;

  explicit cache(std::shared_ptr<client_handle> handle) : client_{std::move(handle)} {}

  [[nodiscard]] pending<updated> update_by(value key, updater next, pattern guard,
                                           expiry lasts) const;
  [[nodiscard]] pending<updated> update_to(value key, value next, pattern guard,
                                           expiry lasts) const;
  [[nodiscard]] pending<outcome> set_all(keyed_values entries, expiry lasts) const;
  [[nodiscard]] pending<transacted> transact_on(array keys,
                                                std::function<void(keyed_values&)> update,
                                                keyed_guards guards, expiry lasts) const;
  [[nodiscard]] pending<value> load_one(value key, detail::loader load, load_options options,
                                        std::stop_token cancel) const;
  [[nodiscard]] pending<std::map<value, value>>
  load_many(array keys, detail::loader load, load_options options, std::stop_token cancel) const;

  std::shared_ptr<client_handle> client_;
};

/// Starts a client, which keeps `source` alive. Throws `errc::invalid_input` if that is null.
[[nodiscard]] cache make_cache(std::shared_ptr<coordinator> source = in_memory(),
                               cache_options options = {});

/// A cache that keeps what it reads, within the bounds of `near`, and watches the namespace to drop
/// what changes. Recent reads of those keys are answered on the caller's thread. While the watch
/// has a gap it keeps nothing. Throws if a bound is zero, or `source` refuses the watch at once.
[[nodiscard]] cache make_cache(std::shared_ptr<coordinator> source, const follower& near,
                               cache_options options = {});

} // namespace keyward

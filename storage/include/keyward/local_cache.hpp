#pragma once

#include <keyward/detail/cache_ledger.hpp>
#include <keyward/detail/estimated_bytes.hpp>
#include <keyward/error.hpp>
#include <keyward/eviction.hpp>
#include <keyward/time.hpp>

#include <initializer_list>
#include <iterator>
#include <list>
#include <memory>
#include <unordered_map>
#include <utility>

namespace keyward {

/// A map in this process that keeps within its bounds, by any eviction policy, and whose entries
/// may expire. Time is counted in whole milliseconds.
///
/// It is for one thread at a time, even through const calls, which notice expiry. Reads (`lookup`,
/// `has`, `size`, iteration) never invalidate an iterator or a reference; any other call may.
template <class Key, class Value, class Hash = std::hash<Key>>
class local_cache {
public:
  using key_type = Key;
  using mapped_type = Value;
  using value_type = std::pair<const Key, Value>;
  using lifetime = std::optional<std::chrono::milliseconds>;

  struct options {
    /// A name, or a factory such as `policy_of<your_class>()`.
    std::variant<std::string, policy_factory> policy = std::string{default_policy};
    /// Each bound that is set applies. With neither, nothing is evicted.
    std::optional<std::uint64_t> max_entries{};
    std::optional<std::uint64_t> max_bytes{};
    /// An entry's bytes, for `max_bytes`. By default they are the size of the key and the value,
    /// with the elements of strings and containers but nothing else that they point to.
    std::function<std::uint64_t(const Key&, const Value&)> weigher{};
    lifetime expire_after_write{};
    /// Since the last `lookup`, `get_or_load` or `set`. The earlier of the two deadlines holds.
    lifetime expire_after_access{};
    time_source clock{};
    /// Hears of each value that leaves the cache, in order, but not when the cache is destroyed. It
    /// is called at the end of a write or of `reclaim`, and may use the cache. What it throws comes
    /// out of that call.
    std::function<void(const Key&, const Value&, removal_cause)> on_removal{};
  };

  class iterator;
  using const_iterator = iterator;

  local_cache() : local_cache{options{}} {}

  /// Throws `errc::invalid_input` for an unknown policy, or a bound or a lifetime of zero.
  explicit local_cache(options given)
      : ledger_{{std::move(given.policy), given.max_entries, given.max_bytes,
                 given.expire_after_write, given.expire_after_access, std::move(given.clock)}},
        weigher_{std::move(given.weigher)}, weighs_{given.max_bytes.has_value()},
        on_removal_{std::move(given.on_removal)} {}

  /// A copy of the value, which counts as a use. Keep large values behind a `shared_ptr`.
  [[nodiscard]] std::optional<Value> lookup(const Key& key) {
    const std::optional<entry_id> id = find(key);
    ++(id ? ledger_.counts.hits : ledger_.counts.misses);
    if (!id)
      return std::nullopt;
    ledger_.read(*id);
    return std::optional<Value>{std::in_place, entries_.at(*id).second};
  }

  /// The same, with `fallback` for an absent key. It is not stored.
  [[nodiscard]] Value lookup(const Key& key, Value fallback) {
    std::optional<Value> found = lookup(key);
    return found ? std::move(*found) : std::move(fallback);
  }

  /// The value, or else what `loader(key)` or `loader()` returns, which is then stored. The loader
  /// may use this cache. If it throws, nothing is stored.
  template <class Loader>
    requires std::invocable<Loader&, const Key&> || std::invocable<Loader&>
  Value get_or_load(const Key& key, Loader&& loader, lifetime ttl = {}) {
    if (std::optional<Value> found = lookup(key))
      return std::move(*found);
    Key own = key; // `key` may refer to something that the loader evicts.
    ++ledger_.counts.loads;
    Value loaded = [&]() -> Value {
      try {
        if constexpr (std::invocable<Loader&, const Key&>)
          return std::invoke(loader, std::as_const(own));
        else
          return std::invoke(loader);
      } catch (...) {
        ++ledger_.counts.load_failures;
        throw;
      }
    }();
    set(std::move(own), loaded, ttl);
    return loaded;
  }

  /// Does not count as a use.
  [[nodiscard]] bool has(const Key& key) const { return find(key).has_value(); }

  /// Stores the value, with `ttl` in place of `expire_after_write`, and tells whether it was kept.
  /// It is not if it alone is past `max_bytes`, or if the policy chooses it as a victim; the key's
  /// old value is gone either way. Throws `errc::invalid_input` for a `ttl` under 1 ms.
  bool set(Key key, Value value, lifetime ttl = {}) {
    detail::cache_ledger::require_positive(ttl, "ttl");
    const bool is_kept = store(std::move(key), std::move(value), ttl, origin::written);
    tell_of_removals();
    return is_kept;
  }

  /// Whether the key was there.
  bool erase(const Key& key) {
    const std::optional<entry_id> id = find(key);
    if (id)
      ledger_.drop(*id, removal_cause::erased);
    reclaim();
    return id.has_value();
  }

  void clear() {
    erase_all();
    tell_of_removals();
  }

  /// Replaces the contents with these pairs, within the bounds. The policy hears of them through
  /// its `seed`, as entries that nobody has asked for.
  template <std::ranges::input_range Pairs = std::initializer_list<value_type>>
  void seed(Pairs&& contents) {
    erase_all();
    for (const auto& [key, value] : contents)
      store(Key(key), Value(value), {}, origin::seeded);
    tell_of_removals();
  }

  /// Frees the entries that have expired. Every write does this too.
  void reclaim() {
    ledger_.drop_expired();
    free_dropped();
    tell_of_removals();
  }

  [[nodiscard]] local_statistics statistics() const {
    ledger_.drop_expired();
    return ledger_.counts;
  }

  /// Entries that have expired do not count.
  [[nodiscard]] std::size_t size() const {
    ledger_.drop_expired();
    return ledger_.size();
  }

  [[nodiscard]] bool empty() const { return size() == 0; }

  /// The entries, in no particular order. Visiting one does not count as a use.
  [[nodiscard]] iterator begin() const {
    ledger_.drop_expired();
    return iterator{*this, entries_.begin()};
  }

  [[nodiscard]] iterator end() const { return iterator{*this, entries_.end()}; }

private:
  using origin = detail::cache_ledger::origin;
  using entry_map = std::unordered_map<entry_id, value_type>;

  [[nodiscard]] std::optional<entry_id> find(const Key& key) const {
    ledger_.drop_expired();
    const auto found = ids_.find(std::cref(key));
    if (found == ids_.end() || !ledger_.holds(found->second))
      return std::nullopt;
    return found->second;
  }

  [[nodiscard]] std::uint64_t weigh(const Key& key, const Value& value) const {
    if (!weighs_)
      return 0;
    return weigher_ ? weigher_(key, value)
                    : detail::estimated_bytes(key) + detail::estimated_bytes(value);
  }

  bool store(Key key, Value value, lifetime ttl, origin from) {
    const std::uint64_t bytes = weigh(key, value);
    if (!ledger_.could_hold(bytes)) {
      if (const std::optional<entry_id> id = find(key))
        ledger_.drop(*id, removal_cause::replaced);
      free_dropped();
      ++ledger_.counts.evictions;
      note_removal(std::move(key), std::move(value), removal_cause::evicted);
      return false;
    }
    ledger_.drop_expired();
    free_dropped();
    const entry_id id = put(std::move(key), std::move(value));
    ledger_.write(id, bytes, ttl, from);
    free_dropped();
    return ledger_.holds(id);
  }

  entry_id put(Key key, Value value) {
    if (const auto found = ids_.find(std::cref(key)); found != ids_.end()) {
      Value& held = entries_.at(found->second).second;
      note_removal(std::move(key), std::move(held), removal_cause::replaced);
      held = std::move(value);
      return found->second;
    }
    const entry_id id = ledger_.unused_id(ids_.hash_function()(key));
    const auto added = entries_.try_emplace(id, std::move(key), std::move(value)).first;
    try {
      ids_.emplace(std::cref(added->second.first), id);
    } catch (...) {
      entries_.erase(added);
      throw;
    }
    return id;
  }

  void free_dropped() {
    while (const auto dropped = ledger_.take_dropped()) {
      auto entry = entries_.extract(dropped->first);
      ids_.erase(std::cref(entry.mapped().first));
      if (on_removal_)
        untold_.emplace_back(std::move(entry), dropped->second);
    }
  }

  void erase_all() {
    ledger_.drop_expired();
    for (const auto& [id, entry] : entries_)
      if (ledger_.holds(id))
        ledger_.drop(id, removal_cause::erased);
    free_dropped();
  }

  /// It takes its arguments only if there is a listener.
  void note_removal(Key&& key, Value&& value, removal_cause why) {
    if (!on_removal_)
      return;
    entry_map one;
    one.try_emplace(entry_id{}, std::move(key), std::move(value));
    untold_.emplace_back(one.extract(one.begin()), why);
  }

  void tell_of_removals() {
    // What the listener's own calls remove waits its turn.
    if (untold_.empty() || std::exchange(is_telling_, true))
      return;
    const auto finish = [](bool* telling) { *telling = false; };
    const std::unique_ptr<bool, decltype(finish)> telling{&is_telling_};
    while (!untold_.empty()) {
      const auto [entry, why] = std::move(untold_.front());
      untold_.pop_front();
      on_removal_(entry.mapped().first, entry.mapped().second, why);
    }
  }

  using key_reference = std::reference_wrapper<const Key>;

  struct hash_of_key {
    std::size_t operator()(key_reference key) const { return hash(key.get()); }
    [[no_unique_address]] Hash hash{};
  };

  struct same_key {
    bool operator()(key_reference left, key_reference right) const {
      return std::equal_to<Key>{}(left.get(), right.get());
    }
  };

  mutable detail::cache_ledger ledger_;
  std::function<std::uint64_t(const Key&, const Value&)> weigher_;
  bool weighs_;
  bool is_telling_ = false;
  std::function<void(const Key&, const Value&, removal_cause)> on_removal_;
  /// A map's nodes, since a key that is const cannot be moved out of one.
  std::list<std::pair<typename entry_map::node_type, removal_cause>> untold_;
  /// Also holds what the ledger has dropped since the last write.
  entry_map entries_;
  /// Its keys are those in `entries_`.
  std::unordered_map<key_reference, entry_id, hash_of_key, same_key> ids_;
};

template <class Key, class Value, class Hash>
class local_cache<Key, Value, Hash>::iterator {
public:
  using iterator_category = std::forward_iterator_tag;
  using value_type = std::pair<const Key, Value>;
  using difference_type = std::ptrdiff_t;
  using pointer = const value_type*;
  using reference = const value_type&;

  iterator() = default;

  reference operator*() const { return at_->second; }
  pointer operator->() const { return &at_->second; }
  bool operator==(const iterator&) const = default;

  iterator& operator++() { return *this = iterator{*cache_, std::next(at_)}; }
  iterator operator++(int) { return std::exchange(*this, std::next(*this)); }

private:
  friend local_cache;

  iterator(const local_cache& cache, typename entry_map::const_iterator from)
      : cache_{&cache}, at_{from} {
    while (at_ != cache.entries_.end() && !cache.ledger_.holds(at_->first))
      ++at_;
  }

  const local_cache* cache_ = nullptr;
  typename entry_map::const_iterator at_{};
};

} // namespace keyward

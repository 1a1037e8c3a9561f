// What `cache::watch` and `cache::mirror` yield.
#pragma once

#include <keyward/pending.hpp>
#include <keyward/transaction.hpp>
#include <keyward/watch_event.hpp>

#include <stop_token>

namespace keyward {

/// The changes that `cache::watch` asked for. The watch ends with the last copy, or with `close`.
class watcher {
public:
  /// The next event. Those of one key come in the order of their versions. After a `gap`, changes
  /// may have been missed until the next `watching`.
  [[nodiscard]] pending<watch_event> next() const;

  /// The same, until `cancel` makes it fail with `errc::cancelled`. That loses no event.
  [[nodiscard]] pending<watch_event> next(std::stop_token cancel) const;

  /// Ends the watch for every copy. Waiting and later calls of `next` fail with `errc::closed`.
  void close() const;

private:
  friend struct cache_access;
  class holder;

  explicit watcher(std::shared_ptr<holder> held) : holder_{std::move(held)} {}

  std::shared_ptr<holder> holder_;
};

/// Past either bound a mirror fails with `errc::too_big`, since it never leaves an entry out.
struct mirror_options {
  std::uint64_t max_entries = 1'000'000;
  /// An entry counts as its key, its value and 192 bytes.
  std::uint64_t max_bytes = std::uint64_t{256} << 20U;
};

/// Every entry of a selection, in this process, kept up to date. No key ever goes back to an older
/// value, but different keys may lag by different amounts. It ends with the last copy, or with
/// `close`. Safe to share between threads.
///
/// The reads do not wait. Once it has failed or been closed, they throw the cause.
class mirror {
public:
  /// `undefined` if the selection has no such entry.
  [[nodiscard]] value operator()(const value& key) const;
  [[nodiscard]] keyed_values entries() const;
  [[nodiscard]] std::size_t size() const;

  /// False from a gap in its watch until it has scanned again. Meanwhile it shows what it had.
  [[nodiscard]] bool is_current() const;

  /// Yields at the next change of an entry or of `is_current`. Call it before you read, so that you
  /// miss none.
  [[nodiscard]] pending<void> changed() const;

  void close() const;

private:
  friend struct cache_access;
  class holder;

  explicit mirror(std::shared_ptr<holder> held) : holder_{std::move(held)} {}

  std::shared_ptr<holder> holder_;
};

} // namespace keyward

#pragma once

#include <keyward/detail/callables.hpp>
#include <keyward/namespaces.hpp>
#include <keyward/selection.hpp>
#include <keyward/watch_event.hpp>

#include <stop_token>

namespace keyward {

struct versioned_value {
  /// `undefined` if the key is unset. Such a key has a version too.
  keyward::value value{};
  keyward::version version{};
  /// From a read of an entry that expires: how long a copy may be used without asking again.
  /// With `wants_time_left`, from a write too, it is how long the entry has left.
  std::optional<std::chrono::milliseconds> valid_for{};
};

struct write_result {
  keyward::outcome outcome = outcome::applied;
  /// What the key holds afterwards.
  versioned_value held{};
};

/// One key of `coordinator::update_cache_values`.
struct key_update {
  value key{};
  version basis{};
  /// Nothing if the key is only to be at `basis`.
  std::optional<value> next{};
};

struct updates_result {
  keyward::outcome outcome = outcome::applied;
  /// What each key holds afterwards.
  std::vector<versioned_value> held{};
};

struct read_options {
  std::string namespace_name{};
  /// Asks for the value as of some moment during the call, not merely a recent one.
  bool latest = false;
  /// When to stop trying. Without one, a coordinator picks its own.
  std::optional<std::chrono::steady_clock::time_point> deadline{};
  /// With `latest`, gives up the turn that a write with the same time was given.
  std::optional<std::chrono::system_clock::time_point> contending_since{};
  /// See `versioned_value::valid_for`. A coordinator may ignore it.
  bool wants_time_left = false;
};

/// How long a written entry lasts. With neither field set, its namespace decides.
struct expiry {
  std::optional<std::chrono::milliseconds> ttl{};
  /// Keeps the deadline of an earlier `ttl`. If the key has none, this write's `ttl` applies.
  bool keep_ttl = false;
};

struct write_options {
  std::string namespace_name{};
  /// A write that repeats an id on the same key within a minute is not applied again, and gets the
  /// first outcome. Without one, a coordinator makes its own for the retries that it makes itself.
  std::string request_id{};
  /// As in `read_options`.
  std::optional<std::chrono::steady_clock::time_point> deadline{};
  /// Set by a client that keeps getting `stale`, to the time of its first try. A coordinator may
  /// use it to serve the longest waiting client first, or ignore it. The value in a `stale` reply
  /// may then not be committed yet: retry on it, but show it to nobody.
  std::optional<std::chrono::system_clock::time_point> contending_since{};
  keyward::expiry expiry{};
  /// As in `read_options`.
  bool wants_time_left = false;
};

struct lease_options {
  std::string namespace_name{};
  /// The lease ends after this long unless it is renewed.
  std::chrono::milliseconds length{10'000};
  /// A value that was written this long ago is to be loaded again.
  std::optional<std::chrono::milliseconds> refresh_after{};
  /// Whether to wait, for as long as it takes, while another caller has the lease.
  bool wait = true;
  /// Says that the answer is no longer wanted. One may still come.
  std::stop_token abandoned{};
};

/// The right to load a key.
struct load_lease {
  std::string namespace_name{};
  value key{};
  /// Tells this lease from the key's others. It means nothing to the holder.
  version token{};
};

/// With neither field, another caller has the lease. Only a call that does not `wait` may get that.
struct load_ticket {
  /// What the key holds, or what the load that the caller waited for gave.
  std::optional<keyward::value> value{};
  /// Set if the caller is to load the key. With a value too, that is a refresh.
  std::optional<load_lease> lease{};
};

struct scan_options {
  std::string namespace_name{};
  /// From the last page; empty for the first.
  std::string cursor{};
  /// The most entries that a page may have: from 1 to 10,000.
  std::size_t count = 256;
};

struct scan_page {
  /// Keys and values. There may be none though more pages follow.
  value_pairs entries{};
  /// Empty on the last page.
  std::string cursor{};
  /// How many partitions were passed over because they could not be reached.
  std::size_t missed = 0;
};

struct versioned_entry {
  keyward::value key{};
  keyward::value value{};
  keyward::version version{};
};

/// A `scan_page` whose entries can be ordered against a watch's events.
struct versioned_page {
  std::vector<versioned_entry> entries{};
  std::string cursor{};
  std::size_t missed = 0;
};

/// A coordinator's end of a watch. The watch ends with it, and it must not outlive its coordinator.
class event_source {
public:
  virtual ~event_source() = default;

  /// The first event is `watching`, or `gap` if the watch cannot begin yet. It fails if the
  /// watch is refused; after `errc::unreachable` it goes on trying.
  [[nodiscard]] virtual pending<watch_event> next() = 0;
};

/// Where a cache keeps its values. `in_memory`, `open` and `connect` each return one, and you can
/// write your own. The first three functions are enough for the cache call. The others fail with
/// `errc::invalid_input` unless you override them.
///
/// Any thread may call it. Calls must not block, and may complete on any thread. A failure comes
/// through the result as an `error`.
class coordinator {
public:
  virtual ~coordinator() = default;

  /// A value that the key has held. It is no older than any that the same node gave out before,
  /// but a remote coordinator that has had to move to another node may find an older one there.
  [[nodiscard]] virtual pending<versioned_value>
  get_recent_value(value key, read_options options = detail::defaults<read_options>()) = 0;

  /// Stores `next` if the latest value matches `guard`: `applied` or `mismatch`. With `M::any()` it
  /// may also be `provisional`.
  [[nodiscard]] virtual pending<write_result>
  set_cache_value(value key, value next, pattern guard,
                  write_options options = detail::defaults<write_options>()) = 0;

  /// Stores `next` if the key is still at the version `basis`: `applied` or `stale`. A stale reply
  /// carries the latest value and version, so a retry needs no read.
  [[nodiscard]] virtual pending<write_result>
  update_cache_value(value key, value next, version basis,
                     write_options options = detail::defaults<write_options>()) = 0;

  /// The same for several keys, of which none comes twice: all are stored, or none is.
  [[nodiscard]] virtual pending<updates_result> update_cache_values(std::vector<key_update> updates,
                                                                    write_options options);

  /// The key's value, or the lease to load it. Fails with `errc::load_failed` if the load that it
  /// waited for does.
  [[nodiscard]] virtual pending<load_ticket> begin_load(value key, lease_options options);

  // Each of these three does nothing if the lease is void. The first two then yield false.

  /// The lease then ends `length` from now.
  [[nodiscard]] virtual pending<bool> renew_lease(load_lease held,
                                                  std::chrono::milliseconds length);
  /// Stores `loaded` and ends the lease. Those who wait get that value.
  [[nodiscard]] virtual pending<bool> fill(load_lease held, value loaded, keyward::expiry lasts);
  /// Those who wait fail with `failure`. If that is empty, one of them takes over.
  [[nodiscard]] virtual pending<void> end_lease(load_lease held, std::string failure);

  /// See `cache::scan`.
  [[nodiscard]] virtual pending<scan_page> scan(selection wanted, scan_options options);
  [[nodiscard]] virtual pending<versioned_page> scan_with_versions(selection wanted,
                                                                   scan_options options);

  /// Yields how many entries it removed, or fails with `errc::outcome_unknown` if it missed a part.
  [[nodiscard]] virtual pending<std::uint64_t> invalidate(selection wanted,
                                                          std::string namespace_name);

  /// Throws if the watch is refused at once.
  [[nodiscard]] virtual std::shared_ptr<event_source> watch(selection wanted,
                                                            std::string namespace_name);

  [[nodiscard]] virtual pending<namespace_statistics> statistics(std::string namespace_name);
};

/// A coordinator whose values live in this process, and end with it. Throws `errc::invalid_input`
/// for a bad option.
[[nodiscard]] std::shared_ptr<coordinator> in_memory(const storage_options& options = {});

} // namespace keyward

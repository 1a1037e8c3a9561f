#pragma once

#include <keyward/coordinator.hpp>
#include <keyward/watcher.hpp>

#include <shared_mutex>

namespace keyward {

/// What a mirror shows. It joins a scan and a watch, of which either may be ahead for any key, by
/// their versions. One thread changes it, and any may read.
class mirror_entries {
public:
  explicit mirror_entries(const mirror_options& bounds) : bounds_{bounds} {}

  // These throw the failure, if there is one.
  [[nodiscard]] value find(const value& key) const;
  [[nodiscard]] keyed_values all() const;
  [[nodiscard]] std::size_t size() const;

  [[nodiscard]] bool is_current() const;
  [[nodiscard]] pending<void> changed() const;

  /// Each entry is in doubt until a scan or an event confirms it.
  void note_gap();
  /// These two throw `errc::too_big` past a bound. An event's value is `undefined` if the key has
  /// left the selection.
  void note_scanned(const versioned_entry& found);
  void note_event(const versioned_entry& latest);
  /// Removes the entries that are still in doubt.
  void end_scan();
  void fail(const std::exception_ptr& cause);

private:
  struct item {
    /// `undefined` stays only during a scan, whose page may be older than the removal.
    value held;
    keyward::version version;
    std::size_t bytes = 0;
    bool is_in_doubt = false;
  };
  using writing = std::unique_lock<std::shared_mutex>;

  [[nodiscard]] std::shared_lock<std::shared_mutex> reading() const;
  void put(const versioned_entry& next, writing lock);
  void check_bounds(std::size_t times) const;
  void forget(std::map<value, item>::iterator gone);
  void announce(writing lock);

  mirror_options bounds_;
  mutable std::shared_mutex mutex_;
  std::map<value, item> items_;
  std::size_t live_ = 0;
  std::size_t bytes_ = 0;
  bool is_current_ = false;
  bool has_been_current_ = false;
  std::exception_ptr failure_;
  promise<void> changed_;
};

} // namespace keyward

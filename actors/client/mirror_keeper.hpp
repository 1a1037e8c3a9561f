#pragma once

#include "actors/client/client.hpp"
#include "actors/client/mirror_entries.hpp"

namespace keyward {

/// Feeds a mirror: it follows a watch, and scans whenever that has begun or has had a gap. It reads
/// events during a scan, or a long one would cause the next gap. It runs on its client's thread.
class mirror_keeper : public std::enable_shared_from_this<mirror_keeper> {
public:
  /// Yields once the first scan is complete.
  [[nodiscard]] static pending<std::shared_ptr<mirror_keeper>>
  start(client& on, selection wanted, mirror_options bounds, deadline by);

  mirror_keeper(client& on, selection wanted, const mirror_options& bounds)
      : entries{bounds}, client_{on}, wanted_{std::move(wanted)} {}

  void stop(const std::exception_ptr& cause);

  /// Any thread may read it.
  mirror_entries entries;

private:
  pending<void> follow();
  pending<void> give_up_unless_resumed(std::uint64_t round);
  pending<void> take_change(watch_event change);
  void scan_again();
  pending<void> scan(std::uint64_t round);
  pending<versioned_page> read_page(std::string cursor, std::uint64_t round);
  [[nodiscard]] bool selects(const value& held) const;

  client& client_;
  selection wanted_;
  /// Null once it has stopped.
  std::shared_ptr<event_source> events_;
  /// Goes up to call a scan off.
  std::uint64_t round_ = 0;
  promise<void> first_scan_;
};

} // namespace keyward

#pragma once

#include "actors/routing/router.hpp"
#include "actors/runtime/request_ids.hpp"
#include "messages/stored/level.hpp"

namespace keyward {

/// Carries out invalidations, a partition at a time, on the node that their client came through.
///
/// It first writes the partition's invalidation mark, which turns older provisional writes
/// into deletes. It then has the owner list a page of keys, and sends each to its coordinator,
/// which voids its lease and looks at its latest value. The first page also has the keys that are
/// being written or loaded, so nothing that began before it slips past it. Each of those
/// requests has an id, so none can strike again after the invalidation has finished.
class invalidator {
public:
  invalidator(router& routes, shard_context& context) : router_{routes}, ids_{context.random()} {}

  /// `done` gets the number of entries removed. After a failure, some may have been. A node that is
  /// `alone` has no provisional writes and repeats nothing, so it needs no mark and no ids.
  void start(request asked, bool alone, cluster_level level, reply_handler done);

  /// Starts a few pages, so that other work goes on between them.
  void step();
  [[nodiscard]] bool can_start() const;

private:
  struct job {
    request asked;
    bool alone = false;
    reply_handler done;
    /// The mark that is still to be written, before any entry is removed.
    std::optional<entry_key> mark;
    /// Nothing once the last page is listed.
    std::optional<std::string> after = std::string{};
    std::size_t in_flight = 0;
    reply result{};
  };
  using shared_job = std::shared_ptr<job>;

  void advance(const shared_job& work);
  void remove_listed(const shared_job& work, const reply& answered);
  void send(const shared_job& work, request asked, std::function<void(const reply&)> on_success);

  router& router_;
  request_ids ids_;
  std::deque<shared_job> ready_;
  std::size_t jobs_ = 0;
  std::size_t jobs_running_ = 0;
  std::size_t bytes_in_flight_ = 0;
};

} // namespace keyward

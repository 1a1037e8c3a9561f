#include "actors/services/invalidator.hpp"

#include "actors/owner/listing.hpp"
#include "messages/codec/codec.hpp"

#include <fmt/core.h>

namespace keyward {
namespace {

constexpr std::size_t max_jobs = 65'536;
constexpr std::size_t max_jobs_running = 32;
constexpr std::size_t max_bytes_in_flight = std::size_t{1} << 20U;
constexpr std::size_t pages_a_step = 4;
/// A longer one is remembered as if it had picked everything.
constexpr std::size_t max_marked_selection_bytes = 1024;

/// Every key goes out with the selection, so a large selection makes for short pages.
std::uint64_t page_size(const request& asked) {
  return std::max<std::size_t>(1, (std::size_t{64} << 10U) / asked.footprint());
}

} // namespace

void invalidator::start(request asked, bool alone, cluster_level level, reply_handler done) {
  if (jobs_ >= max_jobs)
    return done(failed(errc::overloaded, "too many invalidations are running"));
  ++jobs_;
  std::optional<entry_key> mark;
  // Nobody else can have a provisional write.
  if (!alone) {
    const std::string_view selection = asked.guard->view();
    const bool is_kept = level >= level_2 && selection.size() <= max_marked_selection_bytes;
    mark = asked.key.stored == every_namespace
               ? entry_key{std::string{flush_mark_key}, {}}
               : invalidation_mark_key(namespace_of(asked.key.stored), is_kept ? selection : "");
  }
  ready_.push_back(
      std::make_shared<job>(job{std::move(asked), alone, std::move(done), std::move(mark)}));
}

void invalidator::step() {
  for (std::size_t left = pages_a_step; left > 0 && can_start(); --left) {
    const shared_job next = std::move(ready_.front());
    ready_.pop_front();
    ++jobs_running_;
    advance(next);
  }
}

bool invalidator::can_start() const {
  return !ready_.empty() && jobs_running_ < max_jobs_running &&
         bytes_in_flight_ < max_bytes_in_flight;
}

void invalidator::advance(const shared_job& work) {
  const request& asked = work->asked;
  if (auto mark = std::exchange(work->mark, std::nullopt)) {
    // The mark is a tombstone, and so is purged when no older provisional write is left. The guard
    // keeps it from being provisional itself.
    send(work,
         {.what = operation::write,
          .key = std::move(*mark),
          .guard = encode_guard(undefined),
          .partition = asked.partition},
         [](const reply& /*answered*/) {});
    return;
  }
  send(work,
       make_listing_request(asked.key, *asked.partition,
                            {*asked.guard, *work->after, page_size(asked), listing_of::targets}),
       [this, work](const reply& answered) { remove_listed(work, answered); });
}

void invalidator::remove_listed(const shared_job& work, const reply& answered) {
  auto page = from_bytes<listing>(answered.held.view());
  work->after = std::move(page.more_after);
  for (listing::item& each : page.items)
    send(work,
         {.what = operation::invalidate, .key = std::move(each.key), .guard = work->asked.guard},
         [work](const reply& removal) { work->result.replaced += removal.replaced; });
}

void invalidator::send(const shared_job& work, request asked,
                       std::function<void(const reply&)> on_success) {
  const shared_request_id id = work->alone || asked.is_read() ? nullptr : ids_.next(asked.key);
  if (id)
    asked.id = id->text();
  const std::size_t bytes = asked.footprint();
  bytes_in_flight_ += bytes;
  ++work->in_flight;
  router_.submit(std::move(asked), [this, work, bytes, id,
                                    on_success = std::move(on_success)](const reply& answered) {
    if (answered.failure)
      work->result.failure = answered.failure;
    else
      on_success(answered);
    bytes_in_flight_ -= bytes;
    if (--work->in_flight > 0)
      return;
    --jobs_running_;
    if (work->after && !work->result.failure)
      return ready_.push_back(work);
    --jobs_;
    work->done(std::move(work->result));
  });
}

} // namespace keyward

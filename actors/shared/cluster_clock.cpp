#include "actors/shared/cluster_clock.hpp"

namespace keyward {
namespace {

/// Long enough for the links to come up, and for a question that is lost to be asked again.
constexpr std::chrono::seconds answer_wait{2};

} // namespace

cluster_clock::cluster_clock(std::function<wall_time()> own, bool is_given,
                             std::function<wall_time::duration()> uptime)
    : own_{std::move(own)}, is_given_{is_given}, uptime_{std::move(uptime)} {}

void cluster_clock::set_has_peers(bool has_peers) {
  const std::scoped_lock lock{mutex_};
  const bool was_serving = std::exchange(has_roster_, true);
  if (is_given_ || has_peers == follows_peers_)
    return;
  if (!has_peers) {
    follows_peers_ = false;
    offset_ = unknown;
    offsets_.clear();
    return;
  }
  // The deadlines that it has stored are by its own clock, so it keeps to that until it is
  // outvoted.
  if (was_serving)
    offset_ = own_().time_since_epoch() - uptime_();
  expect_answer();
  follows_peers_ = true;
}

std::optional<wall_time::duration> cluster_clock::offset() const noexcept {
  const wall_time::duration offset = offset_;
  return offset == unknown ? std::nullopt : std::optional{offset};
}

void cluster_clock::agree(wall_time::duration offset) {
  const std::scoped_lock lock{mutex_};
  if (follows_peers_)
    offset_ = offset;
}

void cluster_clock::expect_answer() {
  pending_until_ = uptime_() + answer_wait;
}

std::optional<reply> cluster_clock::view(reply copy, bool last_resort) const {
  if (!copy.lifespan || holds(*copy.lifespan))
    return copy;
  const wall_time at = now();
  const bool is_long_past =
      offset() && !copy.lifespan->slides() && copy.lifespan->expires < at - clock_tolerance;
  if (!last_resort && !is_long_past)
    return std::nullopt;
  if (at < copy.lifespan->expires)
    return copy;
  return reply{
      .outcome = copy.outcome, .version = expiry_of(copy.version), .written = copy.written};
}

void cluster_clock::set_floor(partition_id of, wall_time deadline) {
  const std::scoped_lock lock{mutex_};
  wall_time& floor = floors_.try_emplace(of, deadline).first->second;
  floor = std::max(floor, deadline);
  floor_ = std::max(floor_.load(), deadline);
}

std::optional<wall_time> cluster_clock::floor_of(partition_id partition) const {
  const std::scoped_lock lock{mutex_};
  const auto found = floors_.find(partition);
  return found == floors_.end() ? std::nullopt : std::optional{found->second};
}

void cluster_clock::drop_floor(partition_id of) {
  const std::scoped_lock lock{mutex_};
  floors_.erase(of);
  wall_time highest = wall_time::min();
  for (const auto& [partition, floor] : floors_)
    highest = std::max(highest, floor);
  floor_ = highest;
}

void cluster_clock::publish(std::map<member_id, wall_time::duration> offsets) {
  const std::scoped_lock lock{mutex_};
  offsets_ = std::move(offsets);
}

clock_report cluster_clock::report() const {
  const std::scoped_lock lock{mutex_};
  return {offsets_, lacks_majority() && !is_pending()};
}

} // namespace keyward

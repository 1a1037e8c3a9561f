#include "actors/owner/watched_absences.hpp"

namespace keyward {
namespace {

constexpr std::size_t max_absences = 32'768;
constexpr std::size_t max_versions_seen = 16;

} // namespace

void watched_absences::prepare(task& work) const {
  const request& asked = work.asked();
  if (!asked.is_watch || !asked.basis)
    return;
  const auto found = absences_.find(work.call->hash);
  if (found == absences_.end() || found->second.epoch != work.offered.epoch ||
      std::ranges::count(found->second.seen, *asked.basis) == 0)
    return;
  work.absent_at = work.take_up ? work.take_up->version : found->second.latest;
}

void watched_absences::record(const decision& made) {
  const request& asked = made.task.asked();
  const bool begins_watch = asked.is_watch && !asked.basis && made.value_bytes == 0;
  if (absences_.empty() && !begins_watch)
    return;
  auto found = absences_.find(made.task.call->hash);
  if (found == absences_.end() && begins_watch) {
    if (oldest_first_.size() == max_absences) {
      absences_.erase(oldest_first_.front());
      oldest_first_.pop_front();
    }
    found = absences_.try_emplace(oldest_first_.emplace_back(made.task.call->hash)).first;
  }
  if (found == absences_.end())
    return;
  absence& known = found->second;
  if (known.epoch != made.task.offered.epoch || made.has_stored_value)
    known.seen.clear();
  known.epoch = made.task.offered.epoch;
  known.latest = made.version;
  if (begins_watch && std::ranges::count(known.seen, made.version) == 0) {
    if (known.seen.size() == max_versions_seen)
      known.seen.erase(known.seen.begin());
    known.seen.push_back(made.version);
  }
}

} // namespace keyward

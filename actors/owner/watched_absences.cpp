#include "actors/owner/watched_absences.hpp"

namespace keyward {
namespace {

constexpr std::size_t max_absences = 32'768;
constexpr std::size_t max_versions_seen = 16;

/// Every write pays for a look while there are any.
constexpr std::chrono::minutes longest_memory{10};

} // namespace

void watched_absences::prepare(task& work) const {
  const request& asked = work.asked();
  if (!asked.is_watch || !asked.basis)
    return;
  const std::uint64_t hash = work.call->hash;
  const slot* found = absences_.find(tag_of(hash), has_hash{hash});
  if (found != nullptr && found->known->latest_epoch == work.offered.epoch &&
      std::ranges::count(found->known->seen, *asked.basis) > 0)
    work.absent_at = work.take_up ? work.take_up->version : found->known->latest;
}

void watched_absences::record(const decision& made) {
  const request& asked = made.task.asked();
  const std::uint64_t hash = made.task.call->hash;
  slot* found = absences_.find(tag_of(hash), has_hash{hash});
  if (found != nullptr &&
      (made.has_stored_value || found->known->latest_epoch != made.task.offered.epoch))
    absences_.erase(*std::exchange(found, nullptr));
  if (found != nullptr)
    found->known->latest = made.version;
  if (!asked.is_watch || asked.basis || made.value_bytes > 0)
    return;

  if (found == nullptr)
    found = &absences_.insert(
        {tag_of(hash), hash,
         std::make_unique<absence>(absence{made.task.offered.epoch, made.version})});
  absence& known = *found->known;
  if (std::ranges::count(known.seen, made.version) == 0) {
    if (known.seen.size() == max_versions_seen)
      known.seen.erase(known.seen.begin());
    known.seen.push_back(made.version);
  }
  known.last_watch = ++watches_;
  watches_by_age_.push_back({hash, watches_, made.task.uptime});
  forget_old(made.task.uptime);
}

void watched_absences::forget_old(wall_time::duration uptime) {
  for (; !watches_by_age_.empty() && (watches_by_age_.size() > max_absences ||
                                      uptime - watches_by_age_.front().at > longest_memory);
       watches_by_age_.pop_front()) {
    const watch& oldest = watches_by_age_.front();
    if (slot* found = absences_.find(tag_of(oldest.hash), has_hash{oldest.hash});
        found != nullptr && found->known->last_watch == oldest.number)
      absences_.erase(*found);
  }
}

} // namespace keyward

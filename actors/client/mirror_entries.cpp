#include "actors/client/mirror_entries.hpp"

#include "messages/values/encoding.hpp"

#include <fmt/core.h>

namespace keyward {

std::shared_lock<std::shared_mutex> mirror_entries::reading() const {
  std::shared_lock lock{mutex_};
  if (failure_)
    std::rethrow_exception(failure_);
  return lock;
}

value mirror_entries::find(const value& key) const {
  const auto lock = reading();
  const auto found = items_.find(key);
  return found == items_.end() ? value() : found->second.held;
}

keyed_values mirror_entries::all() const {
  const auto lock = reading();
  keyed_values copy;
  for (const auto& [key, each] : items_)
    if (!each.held.is_undefined())
      copy.emplace_hint(copy.end(), key, each.held);
  return copy;
}

std::size_t mirror_entries::size() const {
  const auto lock = reading();
  return live_;
}

bool mirror_entries::is_current() const {
  const std::shared_lock lock{mutex_};
  return is_current_;
}

pending<void> mirror_entries::changed() const {
  const std::shared_lock lock{mutex_};
  return changed_.result();
}

void mirror_entries::note_gap() {
  writing lock{mutex_};
  for (auto& [key, each] : items_)
    each.is_in_doubt = true;
  if (std::exchange(is_current_, false))
    announce(std::move(lock));
}

void mirror_entries::note_scanned(const versioned_entry& found) {
  writing lock{mutex_};
  const auto known = items_.find(found.key);
  if (known == items_.end() || known->second.is_in_doubt || known->second.version < found.version)
    put(found, std::move(lock));
}

void mirror_entries::note_event(const versioned_entry& latest) {
  writing lock{mutex_};
  if (const auto known = items_.find(latest.key);
      known == items_.end() || known->second.version < latest.version)
    put(latest, std::move(lock));
}

void mirror_entries::put(const versioned_entry& next, writing lock) {
  constexpr std::size_t bytes_of_item = 192;
  const auto place = items_.try_emplace(next.key).first;
  item& kept = place->second;
  const bool differs = kept.held != next.value;
  const std::size_t bytes = bytes_of_item + encode(next.key).size() + encode(next.value).size();
  live_ = live_ - (kept.held.is_undefined() ? 0 : 1) + (next.value.is_undefined() ? 0 : 1);
  bytes_ = bytes_ - kept.bytes + bytes;
  kept = {next.value, next.version, bytes};
  if (next.value.is_undefined() && is_current_)
    forget(place);
  // A scan's entries are beside those in doubt until it ends.
  check_bounds(is_current_ || !has_been_current_ ? 1 : 2);
  if (differs)
    announce(std::move(lock));
}

void mirror_entries::check_bounds(std::size_t times) const {
  const bool has_too_many = live_ / times > bounds_.max_entries;
  if (has_too_many || bytes_ / times > bounds_.max_bytes)
    throw error{errc::too_big,
                fmt::format("the selection is past the mirror's {}; raise that, or select less",
                            has_too_many ? "max_entries" : "max_bytes")};
}

void mirror_entries::forget(std::map<value, item>::iterator gone) {
  live_ -= gone->second.held.is_undefined() ? 0U : 1U;
  bytes_ -= gone->second.bytes;
  items_.erase(gone);
}

void mirror_entries::end_scan() {
  writing lock{mutex_};
  for (auto next = items_.begin(); next != items_.end();)
    if (const auto each = next++; each->second.is_in_doubt || each->second.held.is_undefined())
      forget(each);
  check_bounds(1);
  is_current_ = has_been_current_ = true;
  announce(std::move(lock));
}

void mirror_entries::fail(const std::exception_ptr& cause) {
  writing lock{mutex_};
  if (failure_)
    return;
  failure_ = cause;
  is_current_ = false;
  items_.clear();
  const promise<void> last = changed_;
  lock.unlock();
  last.set_exception(cause);
}

void mirror_entries::announce(writing lock) {
  if (failure_)
    return;
  const promise<void> due = std::exchange(changed_, {});
  lock.unlock();
  due.set_value();
}

} // namespace keyward

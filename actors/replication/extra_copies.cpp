#include "actors/replication/extra_copies.hpp"

#include "actors/replication/stored_entries.hpp"

namespace keyward {
namespace {

std::size_t footprint(std::string_view key, const blob& held) {
  return row{}.footprint() + key.size() + held.size();
}

} // namespace

std::optional<reply> extra_copies::find(std::string_view key) const {
  const auto found = copies_.find(key);
  if (found == copies_.end())
    return std::nullopt;
  return found->second.shown;
}

void extra_copies::note(const std::string& key, const answer& told, bool wanted) {
  const auto found = copies_.find(key);
  const bool known = found != copies_.end();
  if (known && found->second.as_of >= told.as_of)
    return;
  if (told.current && (known || (wanted && told.as_of >= floor_))) {
    // Changes after `as_of` may have gone by while this key was not watched, so ask for them again.
    if (!known)
      followed_ = copies_.empty() ? told.as_of : std::min(followed_, told.as_of);
    put(key, {{.held = told.reply.held,
               .version = told.reply.version,
               .written = told.reply.written,
               .lifespan = told.reply.lifespan},
              told.as_of});
    return;
  }
  if (known)
    drop(found);
  raise_floor(told.as_of);
}

bool extra_copies::follow(const news& message) {
  log_index index = message.previous.index;
  if (index > followed_ || index + message.changes.size() <= followed_)
    return false;
  for (const change& next : message.changes) {
    ++index;
    next.for_each_row([&](const row_view& written) {
      if (written.key == purge_mark_key && written.entry)
        note_purge(copy_of(*written.entry), index);
      const auto found = copies_.find(written.key);
      // One change may have two rows for a key: its expiry, and then a write.
      if (found != copies_.end() && found->second.as_of <= index && written.entry)
        put(std::string{written.key}, {as_reply(copy_of(*written.entry)), index});
    });
  }
  followed_ = index;
  return true;
}

void extra_copies::drop_through(log_index index) {
  for (auto next = copies_.begin(); next != copies_.end();)
    next = next->second.as_of <= index ? drop(next) : std::next(next);
}

/// A purge gives the absent keys a new version, here as in the store.
void extra_copies::note_purge(const entry& mark, log_index index) {
  for (auto& [key, each] : copies_)
    if (each.as_of < index && each.shown.held.empty() && each.shown.written < mark.written)
      each.shown = as_reply(absent_after(mark));
}

void extra_copies::put(const std::string& key, copy latest) {
  bytes_ += footprint(key, latest.shown.held);
  const auto [slot, added] = copies_.try_emplace(key);
  if (!added)
    bytes_ -= footprint(key, slot->second.shown.held);
  slot->second = std::move(latest);

  if (footprint(key, slot->second.shown.held) > max_bytes_) {
    drop(slot);
    return;
  }
  // Evicting the new key's neighbours is as good as a random choice, and needs no bookkeeping.
  for (auto victim = std::next(slot); bytes_ > max_bytes_;)
    victim = drop(victim == copies_.end() ? copies_.begin() : victim);
}

extra_copies::table::iterator extra_copies::drop(table::iterator which) {
  raise_floor(which->second.as_of);
  bytes_ -= footprint(which->first, which->second.shown.held);
  return copies_.erase(which);
}

} // namespace keyward

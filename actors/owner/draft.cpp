#include "actors/owner/draft.hpp"

namespace keyward {

void draft::take_up(const store& disk, partition_id partition, entry own) {
  store_ = &disk;
  partition_ = partition;
  own_ = std::move(own);
  changes_ = 0;
  others_.clear();
  by_change_.clear();
}

void draft::put_own(std::string_view key, entry next) {
  own_ = std::move(next);
  open_.add(key, &own_);
}

std::optional<entry> draft::get(std::string_view key) const {
  const auto found = others_.find(key);
  return found == others_.end() ? store_->find(partition_, key) : found->second.entry;
}

blob draft::content_of(std::string_view key) const {
  std::optional<entry> found = get(key);
  return found ? std::move(found->content) : blob{};
}

std::vector<row> draft::scan(std::string_view prefix, std::string_view after,
                             std::size_t max_bytes) const {
  std::string reached{std::max(prefix, after)};
  auto newer = others_.upper_bound(reached);
  std::vector<row> page;
  std::vector<row> found;
  for (std::size_t next = 0, bytes = 0, pages = 0; bytes < max_bytes;) {
    // Erased rows may hide all of a page.
    if (next == page.size() && (pages++ == 0 || !page.empty())) {
      page = store_->scan(partition_, reached, max_bytes);
      next = 0;
    }
    const bool has_stored = next < page.size();
    if (!has_stored && newer == others_.end())
      break;
    const bool is_newer = newer != others_.end() && (!has_stored || newer->first <= page[next].key);
    row taken = is_newer ? row{newer->first, newer->second.entry} : page[next];
    if (!taken.key.starts_with(prefix))
      break;
    if (is_newer)
      ++newer;
    if (has_stored && page[next].key == taken.key)
      ++next;
    reached = taken.key;
    if (taken.entry)
      bytes += found.emplace_back(std::move(taken)).footprint();
  }
  return found;
}

void draft::put(row written) {
  open_.add(written.key, written.entry ? &*written.entry : nullptr);
  by_change_.emplace_hint(by_change_.end(), changes_ + 1, written.key);
  others_.insert_or_assign(std::move(written.key),
                           uncommitted_row{std::move(written.entry), changes_ + 1});
}

std::optional<change> draft::take_change(epoch_number epoch) {
  if (open_.empty())
    return std::nullopt;
  ++changes_;
  return change{epoch, std::exchange(open_, {})};
}

void draft::note_committed(std::uint64_t changes) {
  while (!by_change_.empty() && by_change_.begin()->first <= changes) {
    const auto oldest = by_change_.extract(by_change_.begin());
    if (const auto found = others_.find(oldest.mapped());
        found != others_.end() && found->second.change <= changes)
      others_.erase(found);
  }
}

} // namespace keyward

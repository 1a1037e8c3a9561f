#include "actors/services/large_key_search.hpp"

#include "messages/stored/entry_key.hpp"

namespace keyward {
namespace {

/// A busy shard reads one page in a tick.
constexpr std::size_t searched_page_bytes = std::size_t{8} << 10U;
constexpr std::size_t searched_bytes_when_quiet = std::size_t{1} << 20U;
constexpr std::size_t writes_of_busy_tick = 32;

} // namespace

void large_key_search::tick() {
  const bool is_busy =
      std::exchange(written_, 0) >= writes_of_busy_tick || !activity_.uses.counts_every_event();
  if (!activity_.is_watched())
    return;
  // A search that is under way ends first, or one might never.
  if (partitions_left_ == 0 && generation_ != activity_.largest.generation()) {
    generation_ = activity_.largest.generation();
    partitions_left_ = mine_.size();
  }
  const std::size_t enough = is_busy ? searched_page_bytes : searched_bytes_when_quiet;
  for (std::size_t bytes = 0; partitions_left_ > 0 && bytes < enough;)
    bytes += read_page();
  if (partitions_left_ == 0)
    activity_.note_search(shard_, generation_);
}

std::size_t large_key_search::read_page() {
  constexpr std::size_t bytes_of_lookup = 256;
  const std::vector<row> page =
      store_.salvage(mine_[partitions_left_ - 1], cursor_.empty() ? every_namespace : cursor_,
                     searched_page_bytes);
  std::size_t bytes = bytes_of_lookup;
  for (const row& each : page) {
    bytes += each.footprint();
    if (each.entry && is_entry_key(each.key))
      activity_.largest.note(each.key, view_of(*each.entry));
  }
  if (!page.empty() && is_entry_key(page.back().key)) {
    cursor_ = page.back().key;
  } else {
    cursor_.clear();
    --partitions_left_;
  }
  return bytes;
}

} // namespace keyward

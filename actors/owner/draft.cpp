#include "actors/owner/draft.hpp"

#include "messages/stored/entry_key.hpp"

namespace keyward {

void draft::take_up(const store& disk, partition_id partition, entry own) {
  store_ = &disk;
  partition_ = partition;
  own_ = std::move(own);
  changes_ = 0;
  if (!others_.empty()) {
    others_.clear();
    by_key_ = {};
  }
}

void draft::put_own(std::string_view key, entry next) {
  own_ = std::move(next);
  open_.add(key, &own_);
}

const row* draft::find_uncommitted(std::string_view key) const {
  const listed_row* found =
      by_key_.empty() ? nullptr : by_key_.find(tag_of(hash_of(key)), [key](const listed_row& each) {
        return each.latest->row.key == key;
      });
  return found == nullptr ? nullptr : &found->latest->row;
}

std::optional<entry> draft::get(std::string_view key) const {
  const row* found = find_uncommitted(key);
  return found == nullptr ? store_->find(partition_, key) : found->entry;
}

blob draft::content_of(std::string_view key) const {
  blob content;
  if (const row* found = find_uncommitted(key); found == nullptr)
    store_->inspect(partition_, key, [this, &content](const entry_view& held) {
      if (held.version <= own_.version)
        content = blob{held.content};
    });
  else if (found->entry)
    content = found->entry->content;
  return content;
}

void draft::put(row written) {
  open_.add(written.key, written.entry ? &*written.entry : nullptr);
  const std::uint32_t tag = tag_of(hash_of(written.key));
  const uncommitted_row& added =
      others_.emplace_back(uncommitted_row{std::move(written), tag, changes_ + 1});
  if (listed_row* earlier = by_key_.find(
          tag, [&](const listed_row& each) { return each.latest->row.key == added.row.key; }))
    earlier->latest = &added;
  else
    by_key_.insert({tag, &added});
}

std::optional<change> draft::take_change(epoch_number epoch) {
  if (open_.empty())
    return std::nullopt;
  ++changes_;
  return change{epoch, std::exchange(open_, {})};
}

void draft::note_committed(std::uint64_t changes) {
  for (; !others_.empty() && others_.front().change <= changes; others_.pop_front()) {
    const uncommitted_row& oldest = others_.front();
    if (listed_row* listed = by_key_.find(
            oldest.tag, [&](const listed_row& each) { return each.latest == &oldest; }))
      by_key_.erase(*listed);
  }
}

} // namespace keyward

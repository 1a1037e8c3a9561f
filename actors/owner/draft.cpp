#include "actors/owner/draft.hpp"

#include "messages/stored/entry_key.hpp"

namespace keyward {

void draft::take_up(const store& disk, partition_id partition, entry own) {
  store_ = &disk;
  partition_ = partition;
  own_ = std::move(own);
  changes_ = committed_ = 0;
  if (!by_key_.empty()) {
    kept_.clear();
    by_key_ = {};
  }
}

void draft::put_own(std::string_view key, entry next) {
  own_ = std::move(next);
  open_.add(key, &own_);
}

reader draft::reader_of(const listed_row& listed) const {
  const std::string_view rows =
      listed.change > changes_
          ? open_.encoded()
          : std::ranges::lower_bound(kept_, listed.change, {}, &kept_change::number)->rows.view();
  return reader{rows.substr(listed.offset)};
}

bool draft::is_uncommitted_row_of(std::string_view key, const listed_row& listed) const {
  return listed.change > committed_ && reader_of(listed).text() == key;
}

std::optional<row_view> draft::find_uncommitted(std::string_view key) const {
  const auto is_it = [&](const listed_row& each) { return is_uncommitted_row_of(key, each); };
  const listed_row* found = by_key_.empty() ? nullptr : by_key_.find(tag_of(hash_of(key)), is_it);
  if (found == nullptr)
    return std::nullopt;
  reader in = reader_of(*found);
  return row_view::take(in);
}

std::optional<entry> draft::get(std::string_view key) const {
  const auto found = find_uncommitted(key);
  if (!found)
    return store_->find(partition_, key);
  return found->entry ? std::optional{copy_of(*found->entry)} : std::nullopt;
}

blob draft::content_of(std::string_view key) const {
  blob content;
  if (const auto found = find_uncommitted(key); !found)
    store_->inspect(partition_, key, [this, &content](const entry_view& held) {
      if (held.version <= own_.version)
        content = blob{held.content};
    });
  else if (found->entry)
    content = blob{found->entry->content};
  return content;
}

void draft::put(const row& written) {
  list(written.key);
  open_.add(written.key, written.entry ? &*written.entry : nullptr);
}

void draft::put(std::string_view key, const entry_view& written) {
  list(key);
  open_.add(key, written);
}

void draft::list(std::string_view key) {
  const listed_row added{tag_of(hash_of(key)), static_cast<std::uint32_t>(open_.encoded().size()),
                         changes_ + 1};
  ++listed_in_open_;
  const auto is_same_key = [&](const listed_row& each) { return is_uncommitted_row_of(key, each); };
  const auto is_committed = [this](const listed_row& each) { return each.change <= committed_; };
  listed_row* place = by_key_.find(added.tag, is_same_key);
  if (place == nullptr)
    place = by_key_.find(added.tag, is_committed);
  if (place == nullptr)
    by_key_.insert(added);
  else
    *place = added;
}

std::optional<change> draft::take_change(epoch_number epoch) {
  if (open_.empty())
    return std::nullopt;
  ++changes_;
  change taken{epoch, std::exchange(open_, {})};
  if (listed_in_open_ > 0)
    kept_.push_back({changes_, taken.encoded_rows(), std::exchange(listed_in_open_, 0)});
  return taken;
}

void draft::note_committed(std::uint64_t changes) {
  committed_ = changes;
  if (kept_.empty() || kept_.front().number > changes)
    return;
  kept_.erase(kept_.begin(), std::ranges::upper_bound(kept_, changes, {}, &kept_change::number));
  std::size_t listed = listed_in_open_;
  for (const kept_change& each : kept_)
    listed += each.listed;
  if (by_key_.size() <= 4 * listed)
    return;
  flat_table<listed_row> left;
  left.reserve(listed);
  by_key_.for_each([&](const listed_row& each) {
    if (each.change > committed_)
      left.insert(each);
  });
  by_key_ = std::move(left);
}

} // namespace keyward

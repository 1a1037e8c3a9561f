#include "actors/owner/transaction_rows.hpp"

#include "actors/replication/stored_entries.hpp"
#include "messages/codec/codec.hpp"

namespace keyward {

transaction_rows::transaction_rows(const std::vector<partition_id>& mine, freshness& shared,
                                   const shard_context& context)
    : shared_{shared}, context_{context}, lists_(index_of(mine.back()) + 1) {
  static_assert(verdict_prefix < intent_prefix);
  for (const partition_id partition : mine) {
    for (std::string after{verdict_prefix};;) {
      const std::vector<row> next = context.store.salvage(partition, after, 1);
      if (next.empty() || next[0].key[0] > intent_prefix)
        break;
      after = next[0].key;
      // A damaged intent still warns readers. A damaged verdict is noted when it is mended.
      if (next[0].entry || after.starts_with(intent_prefix))
        note(partition, after, next[0].entry ? next[0].entry->kind : entry_kind::internal);
    }
  }
}

void transaction_rows::note_own(partition_id partition, std::string_view key, bool is_open) {
  flat_table<listed_row>& list = lists_[index_of(partition)];
  const std::uint64_t hash = hash_of(key.substr(1));
  listed_row* found = list.find(tag_of(hash), [key](const auto& each) { return each.key == key; });
  const bool is_intent = key.starts_with(intent_prefix);
  if (is_open && found != nullptr) {
    found->since = context_.now;
  } else if (is_open) {
    list.insert({tag_of(hash), std::string{key}, context_.now});
    if (is_intent)
      shared_.add_intent(hash);
  } else if (found != nullptr) {
    list.erase(*found);
    if (is_intent)
      ending_.push_back(hash);
  }
}

void transaction_rows::flush() {
  for (const std::uint64_t hash : ending_)
    shared_.remove_intent(hash);
  ending_.clear();
}

std::vector<std::pair<entry_key, transaction_header>>
transaction_rows::intents_in(partition_id partition, if_damaged then) const {
  std::vector<std::pair<entry_key, transaction_header>> found;
  in(partition).for_each([&](const listed_row& listed) {
    const std::string& key = listed.key;
    if (!key.starts_with(intent_prefix))
      return;
    if (const auto stored = then == if_damaged::fail
                                ? context_.store.find(partition, key)
                                : find_unless_damaged(context_.store, partition, key))
      found.emplace_back(entry_key{key.substr(1), stored->long_key},
                         from_bytes<intent>(stored->content.view()).of);
  });
  return found;
}

} // namespace keyward

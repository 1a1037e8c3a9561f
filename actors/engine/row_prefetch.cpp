#include "actors/engine/row_prefetch.hpp"

#include "actors/owner/receipt.hpp"
#include "messages/stored/intent.hpp"

namespace keyward {

void row_prefetch::add(row_hint row) {
  if (has_room())
    rows_.push_back(row);
}

void row_prefetch::add_other_rows(partition_id partition, const request& asked) {
  if (asked.what == operation::apply_intent)
    add({partition, hash_of(intent_prefix + asked.key.stored)});
  if (asked.id.empty())
    return;
  add({partition, hash_of(receipt_key(asked.key, asked.id))});
  if (const auto in_slot = slot_id::parse(asked.id))
    add({partition, hash_of(receipt_key(*in_slot))});
}

void row_prefetch::add(const envelope& message, const partition_set& partitions) {
  const partition_id partition = message.partition;
  if (const auto* forwarded = std::get_if<forward>(&message.message)) {
    add({partition, hash_of(forwarded->request.key.stored)});
    return add_other_rows(partition, forwarded->request);
  }
  const auto* told = std::get_if<append>(&message.message);
  const auto* acknowledged = std::get_if<append_reply>(&message.message);
  if (told == nullptr && acknowledged == nullptr)
    return;
  // A commit looks up the rows that it replaces. The store sees to a change with many.
  const replica_log& log = partitions.at(partition).log();
  for (const change& next :
       log.uncommitted(told != nullptr ? told->committed : acknowledged->index)) {
    if (!has_room())
      return;
    if (next.row_count() == 1)
      add({partition, hash_of(next.first_key())});
    else if (next.row_count() == 2)
      next.for_each_row([&](const row_view& each) { add({partition, hash_of(each.key)}); });
  }
}

void row_prefetch::start() {
  store_.prefetch({rows_.data(), rows_.size()});
  rows_.clear();
}

} // namespace keyward

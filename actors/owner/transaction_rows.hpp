#pragma once

#include "actors/replication/context.hpp"
#include "actors/shared/freshness.hpp"
#include "messages/stored/intent.hpp"
#include "storage/store/flat_table.hpp"

namespace keyward {

/// Lists the intents in a shard's store, and the verdicts that some intent may still need. Every
/// replica keeps the list: for its fresh reads, and in case it becomes the owner.
class transaction_rows {
public:
  struct listed_row {
    std::uint32_t tag = 0;
    std::string key{};
    ticks since = 0;
    /// The owner need not look at it before this.
    mutable ticks due = 0;
  };

  /// Finds those that an earlier run left in `mine`.
  transaction_rows(const std::vector<partition_id>& mine, freshness& shared,
                   const shard_context& context);

  /// For every row on its way into the store. `kind` is nothing if the row is erased.
  void note(partition_id partition, std::string_view key, std::optional<entry_kind> kind) {
    if (key.starts_with(intent_prefix) || key.starts_with(verdict_prefix))
      note_own(partition, key, kind == entry_kind::internal);
  }

  /// The rows that were noted have reached the store.
  void flush();

  [[nodiscard]] const flat_table<listed_row>& in(partition_id partition) const {
    return lists_[index_of(partition)];
  }

  enum class if_damaged : bool { fail, skip };

  /// The intents of a partition, with their keys.
  [[nodiscard]] std::vector<std::pair<entry_key, transaction_header>>
  intents_in(partition_id partition, if_damaged then) const;

private:
  void note_own(partition_id partition, std::string_view key, bool is_open);

  freshness& shared_;
  const shard_context& context_;
  std::vector<flat_table<listed_row>> lists_;
  /// The hashes of the keys whose intents are on their way out of the store. Until their values are
  /// in it, readers must still be warned.
  std::vector<std::uint64_t> ending_;
};

} // namespace keyward

#pragma once

#include "actors/replication/partition_set.hpp"
#include "messages/stored/collection_rows.hpp"

namespace keyward {

/// Erases the nodes of the large collections that no entry has any more, a page at a time, in the
/// partitions that this node owns. No coordinator reads or writes those again, so it needs none.
///
/// Every replica lists the rows that call for this, in case it becomes the owner.
class node_clearer {
public:
  /// Finds what an earlier run left in `mine`.
  node_clearer(const std::vector<partition_id>& mine, partition_set& partitions,
               const shard_context& context);

  /// For every row on its way into the store.
  void note(partition_id partition, std::string_view key, bool is_there) {
    if (key.starts_with(dropped_prefix))
      note_own(partition, key, is_there);
  }

  /// Proposes a page in each partition whose last one is committed.
  void flush();

private:
  struct backlog {
    std::set<std::string, std::less<>> dropped{};
    /// The change that was proposed last.
    log_position proposed{};
  };

  void note_own(partition_id partition, std::string_view key, bool is_there);
  [[nodiscard]] std::vector<row> next_page(partition_id partition, const backlog& of) const;
  [[nodiscard]] bool has_row(partition_id partition, std::string_view key) const;

  partition_set& partitions_;
  const shard_context& context_;
  std::map<partition_id, backlog> backlogs_;
};

} // namespace keyward

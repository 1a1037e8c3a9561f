#pragma once

#include "actors/replication/partition_set.hpp"

#include <boost/container/static_vector.hpp>

namespace keyward {

/// Gathers the rows that a group of requests or messages will look up, so that they all wait for
/// memory at once. It takes as many as it has room for.
class row_prefetch {
public:
  explicit row_prefetch(const store& disk) : store_{disk} {}

  void add(row_hint row);
  /// Those beside the key's own: its intent, and its receipts.
  void add_other_rows(partition_id partition, const request& asked);
  void add(const envelope& message, const partition_set& partitions);

  /// It is then empty again.
  void start();

private:
  [[nodiscard]] bool has_room() const noexcept { return rows_.size() < rows_.capacity(); }

  const store& store_;
  boost::container::static_vector<row_hint, 3 * prefetch_group> rows_;
};

} // namespace keyward

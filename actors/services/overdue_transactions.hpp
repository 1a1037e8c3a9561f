#pragma once

#include "actors/owner/transaction_rows.hpp"
#include "actors/replication/partition_set.hpp"
#include "actors/services/transaction.hpp"

namespace keyward {

/// The transactions whose rows have outlasted their patience in the partitions of `mine` that this
/// node owns. One that is still there after a second is given again.
[[nodiscard]] std::vector<overdue_transaction>
find_overdue_transactions(const std::vector<partition_id>& mine, const partition_set& partitions,
                          const transaction_rows& rows, const shard_context& context);

/// Does what the node that ran it has left undone: it aborts the transaction unless that has
/// committed, and ends its intents; or it retires a verdict that no intent needs any longer.
pending<void> wind_up(transaction_host host, overdue_transaction left);

} // namespace keyward

#pragma once

#include "messages/protocol/roster.hpp"

namespace keyward {

/// The members that keep `partition`, the one that should own it first.
///
/// This is rendezvous hashing: every node works it out alike from the roster, and one member
/// more or fewer moves only that member's share.
[[nodiscard]] std::vector<member_id> place(const roster& cluster, partition_id partition);

} // namespace keyward

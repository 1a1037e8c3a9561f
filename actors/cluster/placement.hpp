#pragma once

#include "messages/stored/roster.hpp"

namespace keyward {

/// The members that should keep `partition`, the one that should own it first.
///
/// This is rendezvous hashing: every node works it out alike from the roster, and one member
/// more or fewer moves only that member's share. The replicas are in different zones as far as
/// there are enough. A member with no zone counts as one by itself.
[[nodiscard]] std::vector<member_id> place(const roster& cluster, partition_id partition);

/// The same, as it was when the cluster was founded. Zones count only from then on.
[[nodiscard]] std::vector<member_id> place_at_founding(const roster& cluster,
                                                       partition_id partition);

} // namespace keyward

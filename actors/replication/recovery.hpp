#pragma once

#include "messages/stored/roster.hpp"
#include "storage/store/store.hpp"

namespace keyward {

struct recovery_report {
  /// Partitions of which the node had no replica, and of which it had only part of a snapshot.
  std::size_t missing = 0;
  std::size_t partial = 0;
};

/// Makes `self` the only voter of every partition in `disk`, which belonged to a node of the
/// cluster `former`, and syncs it. Changes not known to be committed are kept, because they may
/// have been acknowledged. It can be run again if it is interrupted.
recovery_report take_sole_charge(store& disk, const roster& former, member_id former_self,
                                 member_id self);

} // namespace keyward
